import os
import signal
import threading

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import lsq_linear

from circuits import Problem, build
from circuits.graph.core import Builder, apply
from circuits.graph.numeric import Rows
from circuits.graph.operations import OPERATIONS
from emulator import minimize, transient
from emulator.engines.compiled import kernel
from emulator.engines.compiled.tape import code, network_tape
from emulator.engines.ngspice.engine import _deck
from emulator.engines.ode import dense
from emulator.engines.protocol import Plan
from emulator.transients.simulator import Simulator

N = 24
RANDOM = np.random.default_rng(0)
A, TRUE = RANDOM.normal(size=(40, N)) / 4, RANDOM.uniform(-1.5, 1.5, N)
PARAMS = {"ipow": (3.0,), "pow": (1.7,), "softabs": (0.3,), "softsign": (0.3,), "stop": (2.0,)}
PARAMS |= dict.fromkeys(("clip", "guard", "rail"), (0.2, 0.6))


def fit(form=4, **more):
    given = {"A": A, "b": A @ TRUE}
    problem = Problem.from_expression(
        more.pop("f", "sum((A @ x - b)^2)"), [(-1, 1)] * N, given, **more
    )
    circuit = build(problem, form=form)
    assert dense.runner_for(circuit.dynamics.target_jacobian)
    return circuit


@pytest.mark.parametrize("op", [op for op in OPERATIONS if code(op) is not None])
def test_each_operation_has_the_graphs_value_and_slope(op):
    builder = Builder(2)
    args = builder.inputs[: 1 + (op in ("mul", "div", "max", "stop"))]
    graph = builder.finish([apply(op, *args, params=PARAMS.get(op, ())), 0.0])
    (tape, numbers), true = network_tape(graph), Rows.of_graph(graph)
    for point in np.array(
        [[0.1, 0.7], [0.4, 0.3], [0.9, 0.8], [-0.9, -0.7]][: 4 - (op in ("pow", "log", "sqrt"))]
    ):
        values, slopes = np.append(point, np.zeros(len(tape.nodes))), np.zeros((len(tape.nodes), 2))
        kernel.evaluate(tape.nodes, tape.args, numbers, values, slopes, False)
        assert values[tape.rates[0]] + point[0] == pytest.approx(true(point[None])[0, 0], abs=1e-12)
        wanted = (true(point + 1e-6 * np.eye(2)) - true(point - 1e-6 * np.eye(2)))[:, 0] / 2e-6
        assert slopes[0] == pytest.approx(wanted[::-1] if op == "stop" else wanted, abs=1e-6)


def test_a_dense_path_is_scipys():
    circuit, x0 = fit(), np.linspace(-1, 1, N)
    run, gain = transient(circuit, x0, 20 * circuit.epsilon, "ode"), circuit.dynamics.gain
    rate = lambda _, x: np.clip(x - 2 * gain * (A.T @ (A @ (x - TRUE))), -1, 1) - x
    exact = solve_ivp(
        rate, (0, 20.1), x0, "LSODA", run.t / circuit.epsilon, rtol=1e-11, atol=1e-11
    ).y.T
    assert np.abs(run.x - exact).max() < 2e-5


@pytest.mark.parametrize("form", [4, 19, "flow"])
def test_every_form_rests_on_the_bounded_fit(form):
    result = minimize(fit(form), 0, engine="ode", max_iter=1, networks=3, workers=2)
    assert result.success and result.x == pytest.approx(
        lsq_linear(A, A @ TRUE, (-1, 1), "bvls").x, abs=1e-6
    )


def test_constraints_and_inputs_and_one_deck_for_all_inputs():
    """The point of a plane that is nearest to the origin."""
    circuit = fit(f="sum(x^2)", subject_to=["A[0] @ x == p"], inputs={"p": (-0.5, 0.5)})
    copies, starts = [circuit.at({"p": p}) for p in (0.3, -0.2)], np.zeros((2, N))
    for engine in ("ode", "ngspice"):
        for p, run in zip((0.3, -0.2), Simulator(engine).run(copies, starts)):
            assert run.verdict == "settled" and run.reading == pytest.approx(
                p * A[0] / (A[0] @ A[0]), abs=1e-5
            )
    plan = Plan(1e-3)
    assert _deck(copies[0], plan) is _deck(copies[1], plan)


@pytest.mark.parametrize("name", ["rosenbrock:8", "dense"])
def test_ctrl_c_ends_a_search_on_the_ode_engine(name):
    circuit = fit() if name == "dense" else build(Problem.load(name))
    timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        start = lambda now: timer.start() if now.nit == 1 else None
        search = {"networks": 12, "target": -1, "max_iter": 2000}
        result = minimize(circuit, 0, engine="ode", callback=start, **search)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)
    assert (
        result.interrupted
        and result.nit < 2000
        and not result.verdicts["failed"]
        and not result.retries
    )


@pytest.mark.parametrize("bend, verdict", [(1, "settled"), (-1, "saddle")])
def test_one_free_variable_among_many_on_their_bounds(bend, verdict):
    circuit = build(Problem.from_expression(f"{bend}*x[0]^2 - sum(x[1:])", [(-1, 1)] * N))
    assert transient(circuit, np.zeros(N), engine="ode").verdict == verdict
