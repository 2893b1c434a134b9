"""`neurospice verify`: settling verification."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.measured import MEASURED, with_recording
from emulator.cli.options import CIRCUIT, RUNS, TRIMMING, limit, switch
from emulator.records.files import REPORT_FILES, WAVEFORM_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    circuit = job.single_circuit()
    # Only the report shows the basin map, which takes many more runs.
    keywords = with_recording(job.keywords())
    verification = emulator.verify(circuit, basins=job.out is not None, **keywords)
    return job.deliver(verification, circuit)


COMMAND = Command(
    name="verify",
    group=Group.CHECK,
    purpose="check that the circuit settles, on an optimum, and in time",
    example="camel --hardware precision --settle-within 50us",
    run=run,
    shared=(*CIRCUIT, *RUNS, *TRIMMING, "inputs", "tolerance"),
    own={
        "corners": switch("repeat the check at each corner of process, supply and temperature"),
        "settle-within": limit("TIME", "fail a run that settles later"),
        "max-error": limit(
            "FRACTION", "fail a run that ends further from an optimum (default: 5% of full scale)"
        ),
        "max-overshoot": limit("FRACTION", "fail a run with more overshoot (% of full scale)"),
        "max-ripple": limit("FRACTION", "fail a run that ends with more ripple (% of full scale)"),
        "max-excursion": limit(
            "FRACTION", "fail a run that goes further out of bounds (% of full scale)"
        ),
        "max-residual": limit("FRACTION", "fail a run that ends with a larger KKT residual"),
        "min-headroom": limit(
            "FRACTION", "fail a run in which a signal leaves less than this of its rail unused"
        ),
        **MEASURED,
    },
    writes=(*REPORT_FILES, *WAVEFORM_FILES, "circuit.cir"),
    starts_ngspice_early=True,
)
