from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import STUDY, Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    from emulator.cli.arguments import take_varied

    varied = take_varied(job.options)
    return job.study(emulator.sweep, job.circuit, vary=varied)


COMMAND = Command(
    "sweep",
    "Choose parts",
    "show what a parameter does",
    "camel --vary adc.bits=6,12",
    f"{STUDY} calibrate refine repeats time-shared",
    run,
    own={
        "vary": (
            "KEY=VALUES",
            "a list, as in epsilon=1u,10u, or from:to:count[:log]; may be repeated",
        )
    },
)
