"""`neurospice closed-loop`: a predictive controller and its plant in one deck."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import CIRCUIT, Option, integer, limit
from emulator.records.files import REPORT_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    circuit = job.circuit if "boards" in job.options else job.single_circuit()
    keywords = job.keywords()
    with job.progress("loops") as update:
        result = emulator.closed_loop(circuit, progress=update, **keywords)
    job.tell(result.notes)
    return job.deliver(result, circuit)


COMMAND = Command(
    name="closed-loop",
    group=Group.CHECK,
    purpose="simulate a predictive controller together with its plant",
    example="buck.toml --initial 1,4.6 --steps 40 --max-deviation 2%",
    run=run,
    shared=(*CIRCUIT, "calibrate", "seed", "workers"),
    own={
        "initial": Option("A,B,...", "the plant's first state"),
        "steps": integer("how many samples to run (default: as long as the table lasts, or 50)"),
        "inputs": Option("TABLE", "the references and disturbances over time"),
        "max-deviation": limit(
            "FRACTION",
            "fail if the plant's state strays further from that under an exact controller "
            "(default: 5% of the range of x0)",
        ),
        "boards": integer("how many Monte Carlo samples to run as well (default: none)"),
        "min-yield": limit("FRACTION", "fail if fewer of those pass (default: 90%)"),
        "plant": Option("FILE", "a SPICE subcircuit to control, in place of the linear model"),
        "plant-name": Option("NAME", "which subcircuit of that file"),
        "plant-pins": Option(
            "ROLES", "each pin's role, in order (default: u[0],...,disturbance[0],...,x[0],...)"
        ),
    },
    writes=(*REPORT_FILES, "circuit.cir", "closed-loop.cir"),
)
