"""What the op-amp compiler makes: how few parts, how quick, how true, and how it grows."""

import time
import tracemalloc

import numpy as np
import psutil

from benchmarks.scale import CHAIN, _peak_memory
from circuits import Hardware, Problem, build
from emulator import transient, verify
from emulator.engines.ngspice import client

SQUARE = {"x": (-2, 2), "y": (-2, 2)}
CONSTRAINED = {
    "half plane": ("(x - 1)^2 + (y - 0.8)^2", SQUARE, ["x + y <= 1"]),
    "slack": ("(x - 1)^2 + (y - 1)^2", {"x": (0, 10), "y": (0, 10)}, ["x + y <= 5"]),
    "HS21": ("x^2/100 + y^2 - 100", {"x": (2, 50), "y": (-50, 50)}, ["10*x - y >= 10"]),
    "HS35": (
        "9 - 8*x - 6*y - 4*z + 2*x^2 + 2*y^2 + z^2 + 2*x*y + 2*x*z",
        dict.fromkeys("xyz", (0, 3)),
        ["x + y + 2*z <= 3"],
    ),
    "HS76": (
        "a^2 + b^2/2 + c^2 + d^2/2 - a*c + c*d - a - 3*b + c - d",
        dict.fromkeys("abcd", (0, 5)),
        ["a + 2*b + c + d <= 5", "3*a + b + 2*c - d <= 4", "b + 4*c >= 1.5"],
    ),
    "HS71": (
        "a*d*(a + b + c) + c",
        dict.fromkeys("abcd", (1, 5)),
        ["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 == 40"],
    ),
}


def _problems():
    yield from ((name, Problem.load(name)) for name in ("camel", "himmelblau", "rosenbrock"))
    for name, (objective, bounds, constraints) in CONSTRAINED.items():
        yield name, Problem.from_expression(objective, bounds, subject_to=constraints)


def opamps(_):
    """Default designs on `precision`, from each of `verify`'s starts."""
    for name, problem in _problems():
        for form in (4, "flow"):
            board = build(problem, "precision", form=form)
            result = verify(board, workers=2)
            yield {
                "problem": name,
                "form": form,
                "op-amps": board.amplifiers,
                "passed": result.passed,
                "settles in, µs": 1e6 * max(run.settling_time or 0.0 for run in result.runs),
                "error, %": 100 * result.max_error,
                "headroom, %": 100 * min(run.headroom for run in result.runs),
            }


def parasitics(_):
    """Each preset's default design, at its own eps, on a board whose parasitics are twice their figures."""
    for preset in ("budget", "precision", "fast"):
        doubled = Hardware.load(preset).set({"parasitics.scale": 2})
        failed = [
            name
            for name, problem in _problems()
            if not verify(
                build(problem, preset).rebuilt(hardware=doubled), starts=4, workers=2
            ).passed
        ]
        yield {"preset": preset, "failed": ", ".join(failed) or "none"}


def _chain(n):
    """With an input for each variable, and a constraint for every other."""
    return Problem.from_expression(
        f"{CHAIN} + sum(p*x)",
        {"x": {"size": n, "lower": -2, "upper": 2}},
        {"n": n},
        subject_to=["x[::2] + x[1::2] <= 0.5"],
        inputs={"p": {"size": n, "lower": -0.5, "upper": 0.5}},
    )


def constrained_growth(_, sizes=(100, 1000)):
    build(_chain(4), "precision")
    figures = []
    for n in sizes:
        start = time.process_time()
        deck = build(_chain(n), "precision").netlist()
        seconds = time.process_time() - start
        tracemalloc.start()
        build(_chain(n + 2), "precision").netlist()  # of another size, so that nothing is cached
        figures.append(
            np.array([len(deck) / 1e3, seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        )
        tracemalloc.stop()
    for label, values in zip((*sizes, "ratio"), (*figures, figures[1] / figures[0])):
        yield {"variables": label} | dict(
            zip(("netlist, kB", "build, s", "memory, MB"), values.tolist())
        )


def thousand(_, n=1000):
    """A sparse problem to rest on op-amps, with the check of its stability at a fine step."""
    problem = Problem.from_expression(CHAIN, [(-2, 2)] * n, {"n": n})
    x0 = problem.region.sample(np.random.default_rng(0), 1)[0]
    ideal = transient(build(problem), x0, engine="ode").x[-1]
    for form in ("flow", 4):
        client.pool.close()
        start, me = time.perf_counter(), psutil.Process()
        run = transient(board := build(problem, "precision", form=form), x0)
        yield {
            "form": form,
            "op-amps": board.amplifiers,
            "verdict": run.verdict,
            "seconds": time.perf_counter() - start,
            "peak memory, MB": round(sum(map(_peak_memory, [me, *me.children()]))),
            "error": float(np.abs(run.x[-1] - ideal).max() / 4),
        }


SUITES = {
    "thousand": thousand,
    "opamps": opamps,
    "parasitics": parasitics,
    "constrained_growth": constrained_growth,
}
