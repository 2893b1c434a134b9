"""PCBs that can be ordered: their size, and how well the exported parts solve the problem."""

from collections.abc import Iterator

import emulator
from benchmarks.harness import SuiteOptions, TableRow
from benchmarks.small_problems import SQUARE, named
from circuits import Problem, build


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


SUITES = {"boards": boards}
