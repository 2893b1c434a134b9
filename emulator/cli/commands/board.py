from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    from circuits.technologies.opamp.pcb.circuit import AssembledBoard
    from emulator.cli import arguments

    job.circuit = AssembledBoard.of(arguments.circuit(job.options, job.hardware))
    for text in job.circuit.notes:  # of the board, and not of the design that it was made from
        job.note(text)
    keywords = job.keywords()
    if "max_error" in keywords:
        keywords["accuracy"] = keywords.pop("max_error")
    return job.deliver(emulator.board(job.circuit, **keywords))


COMMAND = Command(
    "board",
    "Build it",
    "turn one network into parts that can be ordered: a KiCad netlist, a parts list and a schematic",
    "camel --hardware precision --out camel-board",
    "hardware epsilon set form gain smoothing penalty input x0 starts boards calibrate refine seed workers",
    run,
    own={
        "accuracy": (
            "FRACTION",
            "fail a run of board.cir with a larger error, of box width (default 0.01)",
        ),
        "max-error": ("FRACTION", "the same as --accuracy"),
        "settle-within": ("TIME", "fail a run of board.cir that settles later"),
    },
    hardware="precision",
)
