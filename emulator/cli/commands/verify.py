from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import CIRCUIT, RUNS, Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    return job.deliver(
        emulator.verify(job.nominal(), basins=bool(job.out), **job.keywords()), job.circuit
    )


COMMAND = Command(
    "verify",
    "Check a circuit",
    "check that the circuit settles, where, and when",
    "camel --hardware precision --settle-within 50us",
    f"{CIRCUIT} {RUNS} inputs calibrate refine",
    run,
    own={
        "settle-within": ("TIME", "fail a run that settles later"),
        "max-error": (
            "FRACTION",
            "fail a run that rests further from the ideal equation's rest (default 5%)",
        ),
        "max-overshoot": ("FRACTION", "fail a run that overshoots by more, of box width"),
        "max-ripple": ("FRACTION", "fail a run that ends with more ripple"),
        "max-excursion": ("FRACTION", "fail a run that leaves the set by more"),
        "max-residual": ("FRACTION", "fail a run with a larger KKT residual"),
        "min-headroom": ("FRACTION", "fail a run in which a block leaves less of its rail"),
    },
)
