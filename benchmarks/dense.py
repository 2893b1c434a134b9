"""Dense problems on the ode engine: the compiled kernel, beside CVODES on the same graph."""

import csv
import time
from unittest import mock

import numpy as np

from circuits import Problem, build
from emulator import minimize
from emulator.engines.ode import dense as dense_solver
from emulator.transients.simulator import Simulator

_STARTS = 6


def _per_run(circuit):
    """Milliseconds for one of a search's transients, with its verdict; and the readings."""
    simulator, starts = (
        Simulator("ode", rough=True),
        circuit.problem.region.sample(np.random.default_rng(1), _STARTS),
    )
    simulator.run([circuit], starts[:1])
    started = time.perf_counter()
    runs = simulator.run([circuit], starts)
    return 1e3 * (time.perf_counter() - started) / _STARTS, np.array([run.reading for run in runs])


def _race(circuit):
    ours, ends = _per_run(circuit)
    with mock.patch.object(dense_solver, "runner_for", lambda _: None):
        theirs, their_ends = _per_run(circuit)
    same = int((np.abs((ends - their_ends) / circuit.problem.width).max(axis=1) < 1e-4).sum())
    return {
        "CVODES, ms": theirs,
        "ours, ms": ours,
        "ratio": theirs / ours,
        f"same end, of {_STARTS}": same,
    }


def dense(_):
    rng = np.random.default_rng(0)
    for n in (100, 150):
        matrix, half = (
            rng.normal(size=(3 * n // 2, n)) * np.geomspace(1, 0.1, n),
            rng.integers(-25, 26, (n, n)),
        )
        data, form = matrix @ rng.uniform(-1.3, 1.3, n), (half + half.T) / 2
        objectives = {
            "bounded least squares": lambda x, a=matrix, b=data: np.sum((a @ x - b) ** 2),
            "indefinite QP": lambda x, q=form: x @ (q @ x),
        }
        for name, objective in objectives.items():
            yield {
                "problem": name,
                "variables": n,
                **_race(build(Problem.from_function(objective, [(-1, 1)] * n))),
            }


def boxqp(options):
    """A whole solve from the file, with seed 0, two workers and no target. The first one loads the kernel too."""
    if not (folder := options.boxqp or (options.data and options.data / "boxqp")):
        print(
            "Not run: give --boxqp FOLDER, with instances from github.com/sburer/BoxQP_instances."
        )
        return
    listing = folder / "optima.csv"
    optima = dict(csv.reader(listing.read_text().splitlines())) if listing.exists() else {}
    for path in sorted(folder.glob("*.in")):
        started = time.perf_counter()
        result = minimize(circuit := build(Problem.load(path)), 0, engine="ode", workers=2)
        row = {"instance": path.stem, "proven optimum": optima.get(path.stem, "not listed")}
        row |= {
            "found": f"{result.fun:.4f}",
            "transients": result.transients,
            "seconds": time.perf_counter() - started,
        }
        yield row | _race(circuit)


SUITES = {"dense": dense, "boxqp-ode": boxqp}
