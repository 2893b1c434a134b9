"""Yield studies on the blocks engine, beside the same boards in ngspice."""

import time

from benchmarks.design import named
from circuits import Hardware, build
from emulator import cost, yield_study

# A problem, its hardware's changes, and an accuracy at which a good share of its boards fail.
CASES = [
    ("camel", {}, 0.001),
    ("camel", {"tolerances.scale": 10}, 0.01),
    ("himmelblau", {"design.form": "flow", "tolerances.scale": 3}, 0.003),
    ("half plane", {"design.form": "flow", "tolerances.scale": 10}, 0.005),
    ("HS35", {}, 0.003),
    ("valley", {}, 0.03),
]


def _timed(board, boards, **options):
    started = time.perf_counter()
    study = yield_study(board, boards, workers=None, **options)
    return study, 60 * boards / (time.perf_counter() - started)


def speed(_):
    board = build(named("camel"), "precision")
    _timed(board, 8, engine="blocks")  # the first use compiles the engine
    _, slow = _timed(board, 40)
    study, fast = _timed(board, 1000, engine="blocks")
    for engine, rate, checks in (("ngspice", slow, ""), ("blocks", fast, study.spot_checks)):
        yield {
            "engine": engine,
            "camel boards a minute": round(rate),
            "ratio": rate / slow,
            "spot checks": checks,
            "disagreements": checks and study.disagreements,
        }


def agreement(options):
    same = total = 0
    for name, changes, accuracy in CASES:
        board, size = (
            build(named(name), Hardware.load("precision").set(changes)),
            options.seeds or 50,
        )
        model, spice = (
            _timed(board, size, accuracy=accuracy, engine=name)[0] for name in ("blocks", "ngspice")
        )
        outcomes = lambda row: (row.outcome, row.single_outcome)
        agreed = sum(outcomes(a) == outcomes(b) for a, b in zip(model.rows, spice.rows))
        same, total = same + agreed, total + size
        yield {
            "problem": name,
            "tolerances": f"×{changes.get('tolerances.scale', 1)}",
            "accuracy, %": 100 * accuracy,
            "single yield in ngspice, %": round(100 * spice.single_yield),
            "same outcome, as a group and alone": f"{agreed} of {size}",
        }
    yield dict(enumerate(["all", "", "", "", f"{100 * same / total:.1f} %"]))


def rivals(_):
    for name, form in (("camel", "4"), ("camel", "flow"), ("half plane", "flow")):
        rows = cost(build(named(name), "precision", form=form), repeats=10, workers=None).rows
        times = {
            key: row.time_to_solution
            for key, row in zip(("circuit", "", "annealing", "IPOPT", "compiled"), rows)
        }
        yield {"problem": name, "form": form} | {
            f"{key}, µs": time and 1e6 * time for key, time in times.items() if key
        }


SUITES = {"yield-speed": speed, "yield-agreement": agreement, "rivals": rivals}
