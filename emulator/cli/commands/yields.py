"""`neurospice yield`: a Monte Carlo study of mismatch."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import STUDY, Option, limit, switch
from emulator.records.files import REPORT_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    return job.run_study(emulator.yield_study, job.nominal_circuit())


COMMAND = Command(
    name="yield",
    group=Group.CHOOSE,
    purpose="estimate by Monte Carlo what share of built circuits find the optimum",
    example="camel --samples 20",
    run=run,
    shared=(*STUDY, "inputs", "boards", "time-shared"),
    own={
        "min-yield": limit("FRACTION", "fail if the yield is lower"),
        "single": switch("test only single copies, released at the optimum, with no search"),
        "temperature": Option(
            "CELSIUS",
            "let offsets, resistors and references drift to this temperature (default: 25)",
        ),
    },
    writes=(*REPORT_FILES, "circuit.cir", "rows.jsonl"),
    hardware="precision",
)
