"""A check that rebuilds a circuit must still judge the user's design."""

import pytest

from circuits import Problem, build


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
def test_a_gain_for_each_variable_is_kept(hardware):
    circuit = build(
        Problem.from_expression("x^2 + y^2", {"x": (-1, 1), "y": (-1, 1)}), hardware, gain=[1, 5]
    )
    assert circuit.rebuilt(epsilon=1e-4).dynamics.gain.tolist() == [1, 5]
    assert circuit.rebuilt(gain=None).dynamics.gain.tolist() == [1, 1]
