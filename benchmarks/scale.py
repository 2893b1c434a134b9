"""How size, time and memory grow with the problem."""

import tracemalloc

import numpy as np
import psutil

from benchmarks.speed import timed
from circuits import Problem, build
from emulator import transient
from emulator.engines.ngspice import client

CHAIN = "sum(x^4/4 + x^2/2 - cos(range(n))*x) + sum((x[1:] - x[:-1])^2)/2"


def chain(n, hardware="behavioral"):
    """Cubic cells, each coupled to its neighbours."""
    return build(Problem.from_expression(CHAIN, [(-2, 2)] * n, {"n": n}), hardware)


def growth(_):
    for hardware, sizes in (("behavioral", (1000, 10_000)), ("precision", (20, 200))):
        chain(5, hardware)
        figures = []
        for n in sizes:
            seconds, deck = min(timed(lambda: chain(n, hardware).netlist()) for _ in range(3))  # noqa: B023
            tracemalloc.start()
            chain(n, hardware).netlist()
            figures.append(
                np.array([len(deck) / 1e3, seconds, tracemalloc.get_traced_memory()[1] / 1e6])
            )
            tracemalloc.stop()
        for label, values in zip((*sizes, "ratio"), (*figures, figures[1] / figures[0])):
            yield {"circuit": hardware, "variables": label} | dict(
                zip(("netlist, kB", "build, s", "memory, MB"), values.round(2).astype(str))
            )


def _peak_memory(process):
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3


def large(_):
    for n, hardware in ((200, "precision"), (10_000, "behavioral")):
        client.pool.close()
        circuit, me = chain(n, hardware), psutil.Process()
        x0 = circuit.problem.region.sample(np.random.default_rng(0), 1)[0]
        seconds, run = timed(transient, circuit, x0)
        memory = sum(map(_peak_memory, [me, *me.children()]))
        error = np.abs(run.x[-1] - transient(circuit, x0, engine="ode").x[-1]).max() / 4
        yield {
            "circuit": hardware,
            "variables": n,
            "verdict": run.verdict,
            "seconds": seconds,
            "peak memory, MB": round(memory),
            "error": error,
        }


SUITES = {"growth": growth, "large": large}
