"""`neurospice board`: the files from which a PCB is laid out and ordered."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from circuits.common.quantities import positive
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import CIRCUIT, TRIMMING, limit
from emulator.records.files import PCB_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    circuit = job.build()
    keywords = job.keywords(circuit)
    # The two options are names for one limit. Given both, the stricter holds.
    limits = [keywords.pop(name) for name in ("accuracy", "max_error") if name in keywords]
    if limits:
        keywords["accuracy"] = min(positive(text, "", "The accuracy") for text in limits)
    order = emulator.board(circuit, **keywords)
    job.tell(order.design.notes)  # the PCB's own notes, in place of those of its source circuit
    return job.deliver(order)


COMMAND = Command(
    name="board",
    group=Group.BUILD,
    purpose="write a PCB's KiCad netlist, parts list and schematic, and simulate them",
    example="camel --hardware precision --out camel-board",
    run=run,
    shared=(
        *(name for name in CIRCUIT if name not in ("board", "network")),
        *TRIMMING,
        "x0",
        "starts",
        "boards",
        "inputs",
        "tolerance",
        "seed",
        "workers",
    ),
    own={
        "accuracy": limit(
            "FRACTION", "fail if the PCB's error is larger (default: 1% of full scale)"
        ),
        "max-error": limit("FRACTION", "the same as --accuracy; given both, the stricter holds"),
        "settle-within": limit("TIME", "fail if the PCB settles later"),
    },
    writes=PCB_FILES,
    hardware="precision",
)
