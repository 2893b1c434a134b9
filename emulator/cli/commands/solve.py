"""`neurospice solve`: a global search."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import CIRCUIT, SEARCH, TRIMMING, limit
from emulator.records.files import REPORT_FILES, WAVEFORM_FILES

if TYPE_CHECKING:
    from circuits.circuit.interface import Circuit
    from emulator.cli.job import Job
    from emulator.search.solution import Solution


def run(job: Job) -> ExitStatus:
    from emulator.search.widening import for_range

    circuit = job.single_circuit()
    keywords = job.keywords()
    networks: Circuit | list[Circuit] = circuit
    if circuit.seed and "network" not in job.options:
        # Each network of a Monte Carlo sample has errors of its own.
        networks = circuit.group(circuit.seed[0], keywords.get("networks"))

    with job.progress("iterations") as update:

        def show_progress(so_far: Solution) -> None:
            # A search stops when it finds nothing new, so it has no total.
            update(so_far.nit, None, f"{so_far.transients} transients, best f = {so_far.fun:.7g}")

        solution = emulator.minimize(networks, callback=show_progress, **keywords)
    return job.deliver(solution, for_range(circuit, solution.design.problem))


COMMAND = Command(
    name="solve",
    group=Group.SOLVE,
    purpose="search for the global optimum",
    example="camel --hardware precision",
    run=run,
    shared=(*CIRCUIT, *SEARCH, *TRIMMING, "tolerance"),
    own={
        "accuracy": limit(
            "FRACTION", "fail if the answer's error is larger (default: 5% of full scale)"
        )
    },
    writes=(*REPORT_FILES, *WAVEFORM_FILES, "circuit.cir", "replay.cir"),
    starts_ngspice_early=True,
)
