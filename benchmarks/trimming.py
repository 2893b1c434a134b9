"""The error of single built boards: plain, calibrated and refined."""

import numpy as np

from circuits import Problem, build
from emulator.judge import Judge
from emulator.search.trimming import calibrate_all, refine_all
from emulator.transients.simulator import Simulator

SQUARE = dict.fromkeys("xy", (-1, 1))
VALLEY = Problem.from_expression("100*(x-y-0.2)^2 + 0.1*(x+y-0.6)^2", SQUARE, name="valley")
HALF_PLANE = Problem.from_expression(
    "(x - 1)^2 + (y - 0.5)^2", SQUARE, subject_to=["x + y <= 1"], name="half plane"
)
# Each start lies in the basin of a global minimum.
STARTS = {
    "camel": [0.3, -0.5],
    "himmelblau": [2, 1],
    "rosenbrock:2": [0.5, 0.5],
    "ackley:2": [0.2, -0.2],
}
STARTS |= {"griewank:2": [1, -1], "rastrigin:2": [0.2, -0.2], "schwefel:2": [400, 440]}
SIMULATOR = Simulator(workers=2, rough=True)


def errors(boards, start, rounds):
    """A run that does not settle counts as a whole box off."""
    runs = SIMULATOR.run(boards, np.tile(np.array(start, float), (len(boards), 1)))
    answers = [answer.run for answer in refine_all(boards, runs, rounds, SIMULATOR)]
    found = [
        Judge().assess(boards[0], run.reading).error if run.verdict == "settled" else None
        for run in answers
    ]
    return np.array([1.0 if error is None else error for error in found])


def ways(problem, form, start, size, rounds):
    nominal = build(problem, "precision", form=form).trimmable
    boards = [nominal.drawn(seed) for seed in range(size)]
    calibrated = [found.circuit for found in calibrate_all(boards, SIMULATOR)]
    return {
        "plain": errors(boards, start, 0),
        "calibrated": errors(calibrated, start, 0),
        f"refined {rounds}": errors(boards, start, rounds),
        "both": errors(calibrated, start, rounds),
    }


def medians(options):
    """In % of box width, on `precision`."""
    cases = [(VALLEY, "valley", [0, 0]), (HALF_PLANE, "half plane", [0, 0])]
    for problem, name, start in cases + [
        (Problem.load(name), name, start) for name, start in STARTS.items()
    ]:
        for form in (4, "flow"):
            found = ways(problem, form, start, options.seeds or 8, 4)
            yield {"problem": name, "form": form} | {
                way: 100 * float(np.median(e)) for way, e in found.items()
            }


def valley(options):
    """The share of single boards within 0.1 % of box width."""
    for form in (4, "flow"):
        found = ways(VALLEY, form, [0, 0], size := options.seeds or 100, 8)
        yield {"form": form, "boards": size} | {
            way: f"{np.mean(e <= 1e-3):.0%}" for way, e in found.items()
        }


SUITES = {"trimming": medians, "trimming-valley": valley}
