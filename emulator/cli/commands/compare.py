from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import CIRCUIT, RUNS, Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    return job.deliver(
        emulator.compare(job.nominal(), basins=bool(job.out), **job.keywords()), job.circuit
    )


COMMAND = Command(
    "compare",
    "Check a circuit",
    "measure how far the circuit is from the ideal ODE, and why",
    "himmelblau --hardware precision",
    f"{CIRCUIT} {RUNS} inputs",
    run,
    own={
        "max-error": ("FRACTION", "fail if the circuit is further from the ODE, of box width"),
        "hold": ("TIME", "hold each row of --inputs for this long, in place of waiting for rest"),
    },
)
