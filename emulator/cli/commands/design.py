from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    from emulator.cli import arguments

    keywords, options, problem = job.keywords(), job.options, arguments.problem_of(job.options)
    choices = {key: getattr(options, key) for key in ("form", "gain", "epsilon", "smoothing")}
    choices |= {key: keywords.pop(key, None) for key in ("calibrate", "refine")}
    keep = arguments.pairs(options.set, "set") | {
        f"design.{k}": v for k, v in choices.items() if v is not None
    }
    with job.progress("designing") as update:
        result = emulator.design(problem, job.hardware, keep=keep, progress=update, **keywords)
    for text in result.circuit.notes:
        job.note(text)
    if job.out:
        job.note(f"Wrote {result.hardware.save(job.out / 'hardware.toml')}")
    return job.deliver(result, result.circuit)


COMMAND = Command(
    "design",
    "Choose parts",
    "find the smallest circuit that meets a specification",
    "himmelblau --accuracy 0.5% --settle-within 4us --out design",
    "hardware set form gain epsilon smoothing penalty input inputs calibrate refine seed target workers",
    run,
    own={
        "accuracy": (
            "FRACTION",
            "the wanted distance from a global minimiser, of box width (default 0.01)",
        ),
        "settle-within": ("TIME", "the longest that an answer may take, from any start"),
        "min-yield": (
            "FRACTION",
            "the share of single copies that must reach the accuracy (default 0.95)",
        ),
        "max-power": ("WATTS", "the most that one network may draw"),
        "set": (
            "KEY=VALUE",
            "keep a hardware figure or a part as given, as in opamp.part=OPA2197; may be repeated",
        ),
    },
    hardware="precision",
)
