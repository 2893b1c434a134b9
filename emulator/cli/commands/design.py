"""`neurospice design`: from a specification to a circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import TRIMMING, Option, Takes, limit
from emulator.records.files import REPORT_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


# Options that fix one of the designer's choices. Each has a key in the hardware's [design] section.
_CHOICES = ("form", "gain", "epsilon", "smoothing", "scale-to", *TRIMMING)


def run(job: Job) -> ExitStatus:
    keep = dict(job.options.get("set", {}))
    for name in _CHOICES:
        if name in job.options:
            keep[f"design.{name.replace('-', '_')}"] = job.options[name]
    keywords = {name: value for name, value in job.keywords().items() if name not in _CHOICES}
    with job.progress("designing") as update:
        proposal = emulator.design(
            job.problem, job.hardware, keep=keep, progress=update, **keywords
        )
    job.tell(proposal.circuit.notes)
    if job.out:
        job.wrote(proposal.hardware.save(job.out / "hardware.toml"))
    return job.deliver(proposal, proposal.circuit)


COMMAND = Command(
    name="design",
    group=Group.CHOOSE,
    purpose="find the smallest circuit that meets a specification",
    example="himmelblau --accuracy 0.5% --settle-within 6us --out design",
    run=run,
    shared=(
        "hardware",
        *_CHOICES,
        "penalty",
        "input",
        "inputs",
        "accuracy",
        "tolerance",
        "seed",
        "target",
        "workers",
    ),
    own={
        "settle-within": limit("TIME", "the longest that an answer may take, from any start"),
        "min-yield": limit(
            "FRACTION", "the share of built networks that must reach the accuracy (default: 95%)"
        ),
        "max-power": limit("WATTS", "the most power that one network may draw"),
        "set": Option(
            "KEY=VALUE", "fix a hardware parameter or a part, as in opamp.part=OPA2197", Takes.PAIRS
        ),
    },
    writes=(*REPORT_FILES, "circuit.cir", "hardware.toml", "hardware-models/*/*"),
    hardware="precision",
)
