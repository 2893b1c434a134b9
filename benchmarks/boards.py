"""Boards that can be ordered: their size, and how well the exported parts solve."""

from collections.abc import Iterator
from typing import Any

import emulator
from circuits import Problem, build

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def _problems() -> dict[str, Problem]:
    live = {"p": (-1, 1), "q": (0, 3)}
    return {
        "camel": Problem.load("camel"),
        "himmelblau": Problem.load("himmelblau"),
        "half_plane": Problem.from_expression(
            "(x - 1)^2 + (y - 0.8)^2", SQUARE, subject_to=["x + y <= 1"]
        ),
        "live inputs": Problem.from_expression(
            "(x - p)^2 + (y - 1)^2", SQUARE, subject_to=["x + y <= q"], inputs=live
        ),
        "sine and exponential": Problem.from_expression(
            "sin(x) + exp(y) - 2*y + 0.1*x*y", SQUARE | {"x": (-3, 3)}
        ),
    }


def boards(options: Any) -> Iterator[dict[str, Any]]:
    for name, problem in _problems().items():
        for form in (4, "flow"):
            order = emulator.board(build(problem, "precision", form=form), workers=None)
            yield {
                "problem": name,
                "form": form,
                "passed": order.passed,
                "ICs": order.packages,
                "parts": sum(row["quantity"] for row in order.bom),
                "error": order.error,
                "settling time": order.settling_time,
                "worst of 12 with tolerances": max(
                    (error or 1.0 for error in order.drawn_errors), default=None
                ),
            }


SUITES = {"boards": boards}
