"""`neurospice limits`: the smallest usable time constant."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import CIRCUIT, TRIMMING, limit
from emulator.records.files import REPORT_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    circuit = job.single_circuit()
    return job.deliver(emulator.limits(circuit, **job.keywords()), circuit)


COMMAND = Command(
    name="limits",
    group=Group.CHECK,
    purpose="find the smallest usable time constant",
    example="camel",
    run=run,
    shared=(*CIRCUIT, "x0", "seed", "workers", "starts", "band", "inputs", "tolerance", *TRIMMING),
    own={
        "accuracy": limit(
            "FRACTION",
            "the largest error that a usable circuit may have (default: 5% of full scale)",
        )
    },
    writes=(*REPORT_FILES, "circuit.cir"),
    hardware="precision",
    starts_ngspice_early=True,
)
