"""`neurospice cost`: time and energy to solution."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import STUDY
from emulator.records.files import REPORT_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    return job.run_study(emulator.cost, job.single_circuit())


COMMAND = Command(
    name="cost",
    group=Group.CHOOSE,
    purpose="compare the circuit's time and energy to solution with digital solvers'",
    example="camel",
    run=run,
    shared=(*STUDY, "repeats", "inputs"),
    writes=(*REPORT_FILES, "circuit.cir", "rows.jsonl"),
    hardware="precision",
)
