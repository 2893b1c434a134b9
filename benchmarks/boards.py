"""PCBs that can be ordered: how well they solve the problem, and how far that can be trusted."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import emulator
from benchmarks.harness import SuiteOptions, TableRow
from benchmarks.small_problems import SQUARE, named
from circuits import Hardware, Problem, build
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from emulator.opamp.signoff import usual_starts
from emulator.transients.simulator import Simulator

UNIT = {"x": (0, 1), "y": (0, 1)}
# An objective, its bounds, its constraints, its live inputs, and a form if one is required.
SIGN_OFF_PROBLEMS = {
    "input past a bound": ("(x - p)^2", {"x": (0, 1)}, [], {"p": (-0.4, 1.3)}, None),
    "answer on a bound": ("(x + 2)^2 + (y - 0.6)^2 + 0.3*x*y", UNIT, [], {}, None),
    "two inputs": ("(x - p - 0.5*q)^2", {"x": (-1, 2)}, [], {"p": (-1, 1), "q": (0, 3)}, None),
    "shared limit": ("(x - 0.9)^2 + 2*(y - 0.7)^2", UNIT, ["x + y <= 1.2"], {}, None),
    "moving limit": ("(x - 1)^2 + (y - 1)^2", SQUARE, ["x + y <= q"], {"q": (0, 3)}, None),
    "balance, dual": ("x^2 + 2*y^2", SQUARE, ["x + y == d"], {"d": (-1, 2)}, "dual"),
    "ceiling, dual": ("(x - p)^2 + y^2", SQUARE, ["x - y <= 0.5"], {"p": (-1, 1.5)}, "dual"),
    "quartic": ("x^4 + x^2 - p*x", {"x": (-1.5, 1.5)}, [], {"p": (-3, 3)}, None),
    "economic order": ("x + 6/x", {"x": (1, 6)}, [], {}, None),
    "millivolts": ("(v - 0.002*t)^2", {"v": (0.0, 0.15)}, [], {"t": (10, 90)}, None),
}
SIGN_OFF_YIELD = 0.7
"""It is low, so that few samples are needed."""

MISSED_START = 0.01
"""Of full scale."""
MULTIPLIER_PINS = {
    "AD633": "x1 x2 y1 y2 v- z out v+",
    "AD734": "x1 x2 gnd gnd gnd y1 y2 v- nc z out out nc v+",
}


def boards(_: SuiteOptions) -> Iterator[TableRow]:
    live = Problem.from_expression(
        "(x - p)^2 + (y - 1)^2",
        SQUARE,
        subject_to=["x + y <= q"],
        inputs={"p": (-1, 1), "q": (0, 3)},
        name="live inputs",
    )
    problems = [named("camel"), named("himmelblau"), named("half plane"), live]
    for problem in [*problems, named("sine and exponential")]:
        for form in (4, "flow"):
            order = emulator.board(build(problem, "precision", form=form), workers=None)
            # A sample that does not settle counts as the whole of full scale.
            sample_errors = [1.0 if error is None else error for error in order.drawn_errors]
            yield {
                "problem": problem.name,
                "form": form,
                "passed": order.passed,
                "ICs": order.packages,
                "parts": sum(row["quantity"] for row in order.bom),
                "error": order.error,
                "settling time": order.settling_time,
                "worst of 12 with tolerances": max(sample_errors, default=None),
            }


def sign_offs(options: SuiteOptions) -> Iterator[TableRow]:
    """`board` on the file that `design` wrote. --seeds limits the number of problems."""
    for name in list(SIGN_OFF_PROBLEMS)[: options.seeds]:
        objective, bounds, constraints, inputs, form = SIGN_OFF_PROBLEMS[name]
        problem = Problem.from_expression(
            objective, bounds, subject_to=constraints, inputs=inputs, name=name
        )
        keep = {"design.form": form} if form else {}
        found = emulator.design(problem, min_yield=SIGN_OFF_YIELD, keep=keep)
        with tempfile.TemporaryDirectory() as folder:
            circuit = build(problem, found.hardware.save(Path(folder, "hardware.toml")))
        order = emulator.board(circuit, starts=2, rng=7)
        within = [error is not None and error <= found.accuracy for error in order.drawn_errors]
        chosen = found.rows[0]
        yield {
            "problem": name,
            "design": found.passed,
            "form": chosen.form,
            "limiter": chosen.limiter,
            "op-amp": chosen.opamp,
            "resistors": chosen.resistors,
            "board": order.passed,
            "runs": len(order.runs),
            "error, %": 100 * (order.error or np.nan),
            "samples within 1 %": f"{sum(within)} of {len(within)}",
        }


def multipliers(options: SuiteOptions) -> Iterator[TableRow]:
    """Whole PCBs with our macromodel of a multiplier, and with its maker's model in its place."""
    folder = options.folder(
        "multipliers", "AD633.lib and AD734.lib, mended as docs/reference/models.md says"
    )
    if folder is None:
        return
    cases = [("himmelblau", "flow"), ("camel", "flow"), ("himmelblau", 4)][: options.seeds]
    for part, pins in MULTIPLIER_PINS.items():
        ours = Hardware.load("precision").set({"multiplier.part": part})
        makers = ours.set({"multiplier.model": folder / f"{part}.lib", "multiplier.pins": pins})
        for name, form in cases:
            pcb = AssembledBoard.of(build(named(name), ours, form=form))
            with_model = AssembledBoard.of(build(named(name), makers, pcb.epsilon, form=form))
            starts = usual_starts(pcb)
            simulator = Simulator(probes=False)
            runs = [simulator.run([each] * len(starts), starts) for each in (pcb, with_model)]
            # On a maker's model, ngspice may find a wrong operating point for the reset.
            pairs = [pair for pair in zip(*runs) if (pair[1].reset_error or 0) < MISSED_START]
            times = np.max([[run.settling_time() or np.inf for run in pair] for pair in pairs], 0)
            yield {
                "multiplier": part,
                "problem": name,
                "form": form,
                "starts": len(pairs),
                "ours, µs": 1e6 * times[0],
                "maker's, µs": 1e6 * times[1],
                "difference, %": 100 * (times[0] / times[1] - 1),
            }


SUITES = {"boards": boards, "sign-off": sign_offs, "multipliers": multipliers}
