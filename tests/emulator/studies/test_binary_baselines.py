"""The digital solvers that `cost` runs for binary variables, against enumeration."""

import numpy as np
import pytest

from benchmarks.binary import FAMILIES, enumerated_optimum
from emulator.studies.baselines.libraries import branch_and_bound
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.simulated_annealing import SimulatedAnnealing


@pytest.mark.parametrize(
    "family",
    ["knapsack, 12", "quadratic, 4 of 12", pytest.param("quartic, 10", marks=pytest.mark.slow)],
)
def test_simulated_annealing_mostly_finds_the_optimum(family):
    problem = FAMILIES[family](np.random.default_rng(0))
    optimum = enumerated_optimum(problem)
    for solves in SimulatedAnnealing(ScaledProgram.of(problem), 0).trials():
        values, violations = problem.evaluate(solves.x)
        assert set(solves.x.ravel()) == {0, 1}
        if np.mean(np.isclose(values, optimum) & ~violations.any(axis=1)) > 0.8:
            return
    pytest.fail("No schedule found the optimum in most runs.")


def test_branch_and_bound_takes_only_linear_programs():
    linear = FAMILIES["knapsack, 12"](np.random.default_rng(0))
    assert linear.fun(branch_and_bound(linear, 1).x[0]) == enumerated_optimum(linear)
    assert branch_and_bound(FAMILIES["quadratic, 4 of 12"](np.random.default_rng(0)), 1) is None
