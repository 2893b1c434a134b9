from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import CIRCUIT, Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    circuit, keywords = job.nominal(), job.keywords()
    deck = circuit.netlist(**keywords)
    if job.out:
        from emulator.reports.circuit_summary import describe_circuit

        page = emulator.export(circuit, job.out, **keywords)
        for name, value in describe_circuit(circuit).facts.items():
            job.note(f"{name}: {value}")
        job.note(f"Wrote {page}")
    if job.options.json:
        counts = {
            key: getattr(circuit, key, 0) for key in ("amplifiers", "multiplier_ics")
        }  # none if behavioural
        job.print_json(
            {"netlist": deck, "epsilon": circuit.epsilon, "notes": circuit.notes} | counts
        )
    else:
        print(deck, end="")
    return 0


COMMAND = Command(
    "netlist",
    "Build it",
    "print the deck; with --out, also the schematic and the parts list",
    "camel --hardware precision --out camel-deck",
    f"{CIRCUIT} x0 t-stop",
    run,
)
