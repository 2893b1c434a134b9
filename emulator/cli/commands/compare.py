"""`neurospice compare`: the circuit against the ideal equation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.measured import MEASURED, with_recording
from emulator.cli.options import CIRCUIT, RUNS, Option, limit
from emulator.records.files import REPORT_FILES, WAVEFORM_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    circuit = job.single_circuit()
    # Only the report shows the basin map, which takes many more runs.
    keywords = with_recording(job.keywords())
    comparison = emulator.compare(circuit, basins=job.out is not None, **keywords)
    return job.deliver(comparison, circuit)


COMMAND = Command(
    name="compare",
    group=Group.CHECK,
    purpose="measure how far the circuit's waveforms are from the ideal ODE's, and why",
    example="himmelblau --hardware precision",
    run=run,
    shared=(*CIRCUIT, *RUNS, "inputs", "tolerance"),
    own={
        "max-error": limit(
            "FRACTION",
            "fail if the circuit strays further from the ODE, as a fraction of full scale",
        ),
        "hold": Option(
            "TIME", "hold each row of --inputs for this long (default: until it has settled)"
        ),
        **MEASURED,
    },
    writes=(*REPORT_FILES, *WAVEFORM_FILES, "circuit.cir"),
    starts_ngspice_early=True,
)
