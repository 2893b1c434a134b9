"""`neurospice sweep`: a search at each value of some parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import emulator
from emulator.cli.command import Command, ExitStatus, Group
from emulator.cli.options import STUDY, Option, Takes
from emulator.records.files import REPORT_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


# Options that a sweep varies when they are given a list or a range.
_VARIABLE_OPTIONS = ("epsilon", "gain", "smoothing", "form", "anneal", "networks")


def run(job: Job) -> ExitStatus:
    _move_lists_to_vary(job.options)
    varied = job.options["vary"]
    varies_parts = any("." in key or key.lower() == "bits" for key in varied)
    if varies_parts:
        job.options.setdefault("hardware", "precision")
    return job.run_study(emulator.sweep, job.circuit)


def _move_lists_to_vary(options: dict[str, Any]) -> None:
    """Read `--epsilon 1u,2u` and `--set adc.bits=8,12` as if they had been given to --vary."""
    varied = options.setdefault("vary", {})
    for name in _VARIABLE_OPTIONS:
        if _is_list(options.get(name, "")):
            varied[name] = options.pop(name)
    settings = options.get("set", {})
    for key in list(settings):
        is_free_text = key.endswith((".pins", ".model"))
        if _is_list(settings[key]) and not is_free_text:
            varied[key] = settings.pop(key)


def _is_list(text: str) -> bool:
    return "," in text or ":" in text


COMMAND = Command(
    name="sweep",
    group=Group.CHOOSE,
    purpose="show how a parameter changes the error, speed and power",
    example="camel --vary adc.bits=6,12",
    run=run,
    shared=(*STUDY, "repeats", "time-shared"),
    own={
        "vary": Option(
            "KEY=VALUES",
            "a parameter and its values: a list, as in epsilon=1u,10u, or from:to:count[:log]",
            Takes.PAIRS,
        )
    },
    writes=(*REPORT_FILES, "circuit.cir", "rows.jsonl"),
)
