"""The smallest usable time constant that `limits` confirms in ngspice.

It is set against the prediction, the default ε, and the same limit with a vendor's model.
"""

import math
from collections.abc import Iterator

from benchmarks.harness import SuiteOptions, TableRow
from benchmarks.small_problems import named
from circuits import Hardware, build
from emulator import characterise, limits

PROBLEMS = ("convex QP", "tight half plane", "camel", "himmelblau")
# Each vendor's model, as it is named for download, with a preset and the part that it models.
MODELS = {
    "LM6171A.lib": ("precision", "LM6172"),
    "LM6172.lib": ("precision", "LM6172"),
    "TL072.LIB": ("budget", "TL072"),
    "THS4631.LIB": ("precision", "THS4631"),
    "OPA656.LIB": ("fast", "OPA656"),
    "OPA197.LIB": ("precision", "OPA2197"),
}


def predictions(_: SuiteOptions) -> Iterator[TableRow]:
    for preset, form in (("precision", 4), ("precision", "flow"), ("budget", 4), ("fast", "flow")):
        for name in PROBLEMS:
            found = limits(build(named(name), preset, form=form), starts=4, workers=None)
            confirmed = found.confirmed_epsilon or math.nan
            yield {
                "problem": name,
                "parts": preset,
                "form": form,
                "confirmed ε, ns": 1e9 * confirmed,
                "set by": found.edge,
                "settles in, µs": 1e6 * (found.settling_time or math.nan),
                "predicted / confirmed": found.predicted_epsilon / confirmed,
                "default / confirmed": found.epsilon / confirmed,
            }


def _confirmed_epsilon(problem: str, hardware: Hardware) -> float:
    found = limits(build(named(problem), hardware), starts=2, workers=None)
    return found.confirmed_epsilon or math.nan


def against_vendors(options: SuiteOptions) -> Iterator[TableRow]:
    """For each of MODELS that lies in or under --data. A ratio under 1 is on the unsafe side."""
    for file_name, (preset, part) in MODELS.items():
        paths = sorted(options.data.rglob(file_name)) if options.data else []
        if not paths:
            continue
        catalogue = Hardware.load(preset).set({"opamp.part": part})
        vendor = characterise(catalogue.set({"opamp.model": paths[0]}))
        for problem in PROBLEMS:
            ours = _confirmed_epsilon(problem, catalogue)
            theirs = _confirmed_epsilon(problem, vendor)
            yield {
                "model": file_name,
                "problem": problem,
                "catalogue, ns": 1e9 * ours,
                "vendor, ns": 1e9 * theirs,
                "ratio": ours / theirs,
            }


SUITES = {"edges": predictions, "vendor-edges": against_vendors}
