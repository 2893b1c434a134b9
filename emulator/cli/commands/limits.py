from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import CIRCUIT, Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    return job.deliver(emulator.limits(job.nominal(), **job.keywords()), job.circuit)


COMMAND = Command(
    "limits",
    "Check a circuit",
    "find the fastest safe time constant",
    "camel",
    f"{CIRCUIT} x0 seed workers starts band inputs",
    run,
    own={
        "accuracy": (
            "FRACTION",
            "the largest error at rest that counts as settled, of box width (default 5%)",
        )
    },
    hardware="precision",
)
