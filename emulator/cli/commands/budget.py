"""`neurospice budget`: an error budget."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import CIRCUIT
from emulator.records.files import REPORT_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    return job.run_study(emulator.budget, job.nominal_circuit())


COMMAND = Command(
    name="budget",
    group=Group.CHOOSE,
    purpose="find how good each part must be for a given accuracy",
    example="camel --accuracy 0.2%",
    run=run,
    shared=(
        *CIRCUIT,
        "seed",
        "target",
        "engine",
        "workers",
        "accuracy",
        "tolerance",
        "scheduler",
        "boards",
    ),
    writes=(*REPORT_FILES, "circuit.cir", "rows.jsonl"),
    hardware="precision",
)
