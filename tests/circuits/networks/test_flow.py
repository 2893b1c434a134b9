import numpy as np
import pytest

from circuits import Problem, build
from emulator import transient


@pytest.mark.parametrize("engine", ["ngspice", "ode"])
def test_the_flow_keeps_its_speed_until_the_bound_stops_it(engine):
    circuit = build(
        Problem.from_expression("3*x + (y - 0.5)^2", {"x": (-1, 5), "y": (-2, 2)}), form="flow"
    )
    run = transient(circuit, [5, -2], "4us", engine)
    t = run.t * 1e6
    assert run.x[:, 0] == pytest.approx(np.maximum(5 - 3 * t, -1), abs=5e-3)
    assert run.x[:, 1] == pytest.approx(0.5 - 2.5 * np.exp(-2 * t), abs=5e-4)
