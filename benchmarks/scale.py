"""How size, time and memory grow with the problem."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.harness import SuiteOptions, TableRow, allocated_megabytes, peak_megabytes, timed
from benchmarks.small_problems import CHAIN, chain
from circuits import Circuit, Problem, build
from emulator import transient
from emulator.engines.ngspice import client


def _constrained_chain(n: int) -> Problem:
    """With a live input for each variable, and a constraint for every other."""
    return Problem.from_expression(
        f"{CHAIN} + sum(p*x)",
        {"x": {"size": n, "lower": -2, "upper": 2}},
        {"n": n},
        subject_to=["x[::2] + x[1::2] <= 0.5"],
        inputs={"p": {"size": n, "lower": -0.5, "upper": 0.5}},
    )


def _growth(
    problem_of: Callable[[int], Problem], hardware: str, small: int, large: int
) -> Iterator[TableRow]:
    """The cost of a netlist at two sizes, and their ratio."""

    def netlist(n: int) -> str:
        return build(problem_of(n), hardware).netlist()

    netlist(4)  # loads the modules
    costs = []
    for n in (small, large):
        seconds, deck = timed(netlist, n)
        megabytes = allocated_megabytes(partial(netlist, n + 2))  # a new size, so none is cached
        costs.append({"netlist, kB": len(deck) / 1e3, "build, s": seconds, "memory, MB": megabytes})
        yield {"circuit": hardware, "variables": n} | costs[-1]
    ratios = {heading: costs[1][heading] / costs[0][heading] for heading in costs[0]}
    yield {"circuit": hardware, "variables": "ratio"} | ratios


def growth(_: SuiteOptions) -> Iterator[TableRow]:
    yield from _growth(chain, "behavioral", 1000, 10_000)
    yield from _growth(chain, "precision", 20, 200)


def constrained_growth(_: SuiteOptions) -> Iterator[TableRow]:
    yield from _growth(_constrained_chain, "precision", 100, 1000)


def _run_to_equilibrium(circuit: Circuit) -> TableRow:
    """One transient in new workers. Its error is from the ideal equation's equilibrium."""
    client.pool.close()
    problem = circuit.problem
    x0 = problem.region.sample(np.random.default_rng(0), 1)[0]
    seconds, run = timed(transient, circuit, x0)
    megabytes = round(peak_megabytes())
    ideal = transient(circuit, x0, engine="ode")
    error = float(np.abs((run.x[-1] - ideal.x[-1]) / problem.width).max())
    return {
        "verdict": run.verdict,
        "seconds": seconds,
        "peak memory, MB": megabytes,
        "error": error,
    }


def large(_: SuiteOptions) -> Iterator[TableRow]:
    for n, hardware in ((200, "precision"), (10_000, "behavioral")):
        yield {"circuit": hardware, "variables": n} | _run_to_equilibrium(build(chain(n), hardware))


def thousand(_: SuiteOptions) -> Iterator[TableRow]:
    """A thousand variables on op-amps. The seconds include the build and the stability check."""
    for form in ("flow", 4):
        build_seconds, circuit = timed(build, chain(1000), "precision", form=form)
        row = {"form": form, "op-amps": circuit.amplifiers} | _run_to_equilibrium(circuit)
        row["seconds"] += build_seconds
        yield row


SUITES = {
    "growth": growth,
    "constrained_growth": constrained_growth,
    "large": large,
    "thousand": thousand,
}
