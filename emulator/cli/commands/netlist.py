"""`neurospice netlist`: the circuit as a SPICE deck."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import CIRCUIT, Option, Takes

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    circuit = job.single_circuit()
    keywords = job.keywords()
    deck = circuit.netlist(**keywords)
    if job.out:  # `export` knows the names of its files, and refuses to write over an input
        job.wrote(emulator.export(circuit, job.out, **keywords))
    if "json" not in job.options:
        print(deck, end="")
        return ExitStatus.DONE
    job.print_json(
        {
            "netlist": deck,
            "epsilon": circuit.epsilon,
            "notes": circuit.notes,
            "devices": circuit.devices,
            "power": circuit.power,
            # Released keys, which only an op-amp circuit has values for.
            "amplifiers": getattr(circuit, "amplifiers", 0),
            "multiplier_ics": getattr(circuit, "multiplier_ics", 0),
        }
    )
    return ExitStatus.DONE


COMMAND = Command(
    name="netlist",
    group=Group.BUILD,
    purpose="print the SPICE deck; with --out, also write a schematic and a parts list",
    example="camel --hardware precision --out camel-deck",
    run=run,
    shared=CIRCUIT,
    own={
        "x0": Option("A,B,...", "the deck's starting point", Takes.LIST),
        "t-stop": Option("TIME", "the length of the deck's transient"),
    },
)
