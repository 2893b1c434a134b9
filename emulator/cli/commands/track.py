"""`neurospice track`: a circuit whose inputs move."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import CIRCUIT, Option, limit
from emulator.records.files import REPORT_FILES, WAVEFORM_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    circuit = job.single_circuit()
    return job.deliver(emulator.track(circuit, **job.keywords()), circuit)


COMMAND = Command(
    name="track",
    group=Group.SOLVE,
    purpose="play a table of inputs into one circuit, and follow the moving optimum",
    example="moving.toml --inputs steps.csv --max-error 1%",
    run=run,
    shared=(*CIRCUIT, "inputs", "x0", "band", "engine", "calibrate", "tolerance"),
    own={
        "hold": Option("TIME", "hold each row for this long (default: until it has settled)"),
        "max-error": limit(
            "FRACTION",
            "fail a row that ends further from its optimum "
            "(default: 5% of full scale, for rows that are held until they settle)",
        ),
        "settle-within": limit("TIME", "fail a row that settles later"),
    },
    writes=(*REPORT_FILES, *WAVEFORM_FILES, "circuit.cir", "replay.cir"),
)
