"""Dense problems on the ode engine: the compiled integrator, beside CVODES on the same graph."""

from collections.abc import Iterator
from unittest import mock

import numpy as np

from benchmarks.harness import CORES, SuiteOptions, TableRow, listed_optima, timed
from circuits import Circuit, Problem, build
from emulator import minimize
from emulator.engines.ode import dense as dense_solver
from emulator.transients.simulator import Simulator

STARTS = 6
SAME_END = 1e-4
"""Of full scale."""


def _search_transients(circuit: Circuit) -> tuple[float, np.ndarray]:
    """The milliseconds for one of a search's transients, with its verdict; and the readings."""
    simulator = Simulator("ode", rough=True)
    starts = circuit.problem.region.sample(np.random.default_rng(1), STARTS)
    simulator.run([circuit], starts[:1])  # compiles the graph
    seconds, runs = timed(simulator.run, [circuit], starts)
    return 1e3 * seconds / STARTS, np.array([run.reading for run in runs])


def _against_cvodes(circuit: Circuit) -> TableRow:
    our_time, our_ends = _search_transients(circuit)
    with mock.patch.object(dense_solver, "runner_for", lambda _: None):
        their_time, their_ends = _search_transients(circuit)
    distances = np.abs((our_ends - their_ends) / circuit.problem.width).max(axis=1)
    return {
        "CVODES, ms": their_time,
        "ours, ms": our_time,
        "ratio": their_time / our_time,
        f"same end, of {STARTS}": int((distances < SAME_END).sum()),
    }


def _random_problems(rng: np.random.Generator, n: int) -> dict[str, Problem]:
    matrix = rng.normal(size=(3 * n // 2, n)) * np.geomspace(1, 0.1, n)
    integers = rng.integers(-25, 26, (n, n))
    data = matrix @ rng.uniform(-1.3, 1.3, n)
    hessian = (integers + integers.T) / 2
    box = [(-1, 1)] * n
    return {
        "bounded least squares": Problem.from_function(
            lambda x: np.sum((matrix @ x - data) ** 2), box
        ),
        "indefinite QP": Problem.from_function(lambda x: x @ (hessian @ x), box),
    }


def dense(_: SuiteOptions) -> Iterator[TableRow]:
    rng = np.random.default_rng(0)
    for n in (100, 150):
        for name, problem in _random_problems(rng, n).items():
            yield {"problem": name, "variables": n} | _against_cvodes(build(problem))


def boxqp(options: SuiteOptions) -> Iterator[TableRow]:
    """A whole solve from the file, with seed 0 and no target. The first loads the integrator."""
    folder = options.folder("boxqp", "instances from github.com/sburer/BoxQP_instances")
    if folder is None:
        return
    optima = listed_optima(folder)
    for path in sorted(folder.glob("*.in")):
        read_seconds, problem = timed(Problem.load, path)
        build_seconds, circuit = timed(build, problem)
        solve_seconds, result = timed(minimize, circuit, 0, engine="ode", workers=CORES)
        row = {
            "instance": path.stem,
            "proven optimum": optima.get(path.stem, "not listed"),
            "found": f"{result.fun:.4f}",
            "transients": result.transients,
            "seconds": read_seconds + build_seconds + solve_seconds,
        }
        yield row | _against_cvodes(circuit)


SUITES = {"dense": dense, "boxqp-ode": boxqp}
