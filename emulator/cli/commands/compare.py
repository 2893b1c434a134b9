"""`neurospice compare`: the circuit against the ideal equation."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import emulator
from circuits.common.errors import InputError
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.measured import MEASURED, with_recording
from emulator.cli.options import CIRCUIT, OPTIONS, RUNS, Option, limit
from emulator.records.files import REPORT_FILES, WAVEFORM_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    forms = job.options.get("form", "")
    if "," in forms and not os.path.isfile(forms):
        return _side_by_side(job, [form.strip() for form in forms.split(",") if form.strip()])
    circuit = job.single_circuit()
    # Only the report shows the basin map, which takes many more runs.
    keywords = with_recording(job.keywords())
    comparison = emulator.compare(circuit, basins=job.out is not None, **keywords)
    return job.deliver(comparison, circuit)


def _side_by_side(job: Job, forms: list[str]) -> ExitStatus:
    if job.options.keys() & MEASURED.keys():
        raise InputError("A recording is of one network. Give one form, or leave --measured out.")
    _ = job.out  # it must know of every network file before one form stands for the list
    circuits = []
    for form in forms:
        job.options["form"] = form
        circuit = job.build()
        job.tell(type(note)(f"Form {form}: {note}") for note in circuit.notes)
        circuits.append(circuit)
    keywords = job.keywords(circuits[0]) if circuits else {}
    return job.deliver(emulator.compare_networks(circuits, **keywords))


COMMAND = Command(
    name="compare",
    group=Group.CHECK,
    purpose="measure how far the circuit's waveforms are from the ideal ODE's, and why",
    example="himmelblau --hardware precision",
    run=run,
    shared=(*CIRCUIT, *RUNS, "inputs", "tolerance"),
    own={
        "form": Option(
            "NAME", f"{OPTIONS['form'].help}. A list, as in 4,inertial, sets several side by side"
        ),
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
