from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import STUDY, Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    return job.study(emulator.yield_study, job.undrawn())


COMMAND = Command(
    "yield",
    "Choose parts",
    "count the built boards that find the optimum",
    "camel --boards 20",
    f"{STUDY} inputs calibrate refine boards time-shared",
    run,
    own={
        "min-yield": ("FRACTION", "fail if the boards' yield is lower"),
        "temperature": (
            "CELSIUS",
            "let offsets, resistors and references drift to this temperature (default 25)",
        ),
    },
    hardware="precision",
)
