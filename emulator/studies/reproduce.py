"""The experiments of Yan, Wang and Li (Neural Networks 55, 2014, section 5), and an audit of their claims."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from circuits.building import build
from circuits.circuit.interface import Circuit
from circuits.common.errors import choose
from circuits.common.quantities import count, engineering
from circuits.problems.problem import Problem
from circuits.problems.readers.files import EXAMPLES
from emulator.engines.pool import worker_count
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search.solution import Solution
from emulator.search.supervisor import minimize
from emulator.transients.simulator import Simulator
from emulator.transients.starts import generator
from emulator.transients.trajectory import Trajectory

# Each example's listed minimisers; the first `_GLOBAL` of them are the global ones.
_MINIMA = {
    "camel": [
        (-0.0898, 0.7127),
        (0.0898, -0.7127),
        (-1.7036, 0.7961),
        (1.7036, -0.7961),
        (-1.6071, -0.5687),
        (1.6071, 0.5687),
    ],
    "himmelblau": [(3.0, 2.0), (-2.8051, 3.1313), (-3.7793, -3.2832), (3.5844, -1.8481)],
    "rosenbrock": [(1.0,) * 5, (-0.9621, 0.9357, 0.8807, 0.7779, 0.6051)],
    **dict.fromkeys(["ackley", "griewank", "rastrigin"], [(0.0,) * 5]),
    "schwefel": [(420.9687,) * 5],
}
_GLOBAL = {"camel": 2, "himmelblau": 4}
_SETTLING = {
    "himmelblau": ("a few µs, read as 5 µs", 5e-6),
    "rosenbrock": ("10 µs", 10e-6),
    "griewank": ("1 µs", 1e-6),
    "rastrigin": ("1 µs", 1e-6),
}
_ITERATIONS = {"camel": 2, "ackley": 17, "griewank": 21, "rastrigin": 8}
_NEAR = 1e-3  # of box width; Griewank's nearest other minima are 3.7e-3 away

Finding = tuple[str, str, bool | np.bool_]
"""The claim, what the circuit does, and whether the claim holds."""


class Claim(Row):
    """For each level of circuit it also has the columns `<level>`, with what was found, and `<level> holds`."""

    example: str
    claim: str


@stored_as("Experiment")
@dataclass(frozen=True, eq=False)
class Experiment:
    column: str
    runs: list[Trajectory]
    solution: Solution


@stored_as("Reproduction")
@dataclass(frozen=True, eq=False)
class Reproduction:
    passed: bool
    message: str
    levels: list[str]
    rows: list[Claim] = field(repr=False)
    experiments: list[Experiment] = field(repr=False)

    bulky = ("experiments",)


def reproduce(
    examples: str | Sequence[str] = EXAMPLES,
    *,
    hardware: Any = "precision",
    repeats: int = 3,
    rng: Any = 0,
    workers: int | None = 1,
    progress: Callable[[int, int], Any] | None = None,
) -> Reproduction:
    """Run each example on the behavioural circuit at 1 µs, and on `hardware` at the ε that is chosen for it.

    Searches use the paper's supervisor, `repeats` times each.
    """
    names = [
        choose("example", name, EXAMPLES)
        for name in ([examples] if isinstance(examples, str) else examples)
    ]
    seeds = generator(rng).integers(2**32, size=count(repeats, "repeats", 1000)).tolist()
    simulator = Simulator(workers=worker_count(workers))
    rows: dict[tuple[str, str], Claim] = {}
    experiments: list[Experiment] = []
    levels = (
        ["behavioral"]
        if build(Problem.load("camel"), hardware).hardware is None
        else ["behavioral", hardware]
    )
    for name in names:
        for parts, column in zip(levels, ("behavioral", parts_name(hardware))):
            if progress:
                progress(len(experiments), len(names) * len(levels))
            circuit = build(Problem.load(name), parts)
            runs = simulator.run([circuit], circuit.problem.region.sample(generator(seeds[0]), 10))
            solutions = [_whole_search(circuit, seed, workers) for seed in seeds]
            experiments.append(Experiment(column, runs, solutions[0]))
            for claim, found, holds in _audit(name, circuit, simulator, runs, solutions):
                row = rows.setdefault((name, claim), Claim(example=name, claim=claim))
                row.update({column: found, f"{column} holds": bool(holds)})
    columns = list(dict.fromkeys(experiment.column for experiment in experiments))
    held = " and ".join(
        f"{sum(row[f'{column} holds'] for row in rows.values())} on the {column} circuit"
        for column in columns
    )
    message = (
        f"Of {len(rows)} claims, these hold: {held}. Settling is to 0.1 % of box width. The paper gives ε only for "
        "the camel, n only for Rosenbrock and Griewank, and no c0, c1 or c2: we take 1 µs, 5, and 0.7, 1.5, 1.5."
    )
    return Reproduction(True, message, columns, list(rows.values()), experiments)


def _whole_search(circuit: Circuit, seed: int, workers: int | None) -> Solution:
    """Ctrl-C ends the audit, so that no claim rests on half a search."""
    result = minimize(circuit, seed, strategy="paper", workers=workers)
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def parts_name(hardware: Any) -> str:
    """A column's name, which also goes into file names."""
    name = str(getattr(hardware, "name", hardware)).strip().lower()
    return name if name in ("budget", "precision", "fast") else "op-amp"


def _audit(
    name: str,
    circuit: Circuit,
    simulator: Simulator,
    runs: list[Trajectory],
    solutions: list[Solution],
) -> Iterator[Finding]:
    problem, listed = circuit.problem, np.array(_MINIMA[name])
    distance = lambda x: (
        np.abs((listed[: _GLOBAL.get(name, 1)] - x) / problem.width).max(axis=1).min()
    )

    held = simulator.run([circuit], listed + 2e-4 * problem.width)
    errors = np.abs((np.array([run.reading for run in held]) - listed) / problem.width).max(axis=1)
    good = sum(run.verdict == "settled" and error <= _NEAR for run, error in zip(held, errors))
    yield (
        f"the {len(listed)} listed points are minima"
        if len(listed) > 1
        else "the listed point is a minimum",
        f"rests at {good} of {len(listed)}; off by up to {errors.max():.1g} of box width",
        good == len(listed),
    )

    if name == "himmelblau":  # its one maximum, where the gradient vanishes
        top = np.array([-0.27084459066734756, -0.9230385564799815])
        run = simulator.run([circuit], top[None], 0.01 * circuit.epsilon)[0]
        residual, value = circuit.dynamics.residual(top), problem.fun(run.reading)
        yield (
            "every KKT point is a global minimum",
            f"f = {value:.4g} at the KKT point (-0.2708, -0.9230)",
            residual > 1e-6 or value < 1e-3,
        )

    if name in _SETTLING:
        words, limit = _SETTLING[name]
        times = [run.settling_time() for run in runs]
        slowest = max(time or 0.0 for time in times)
        found = f"within {engineering(slowest, 's')} at ε = {engineering(circuit.epsilon, 's')}"
        unsettled = times.count(None)
        yield (
            f"settles within {words}",
            found + f"; {unsettled} of {len(runs)} never" * bool(unsettled),
            not unsettled and slowest <= limit,
        )

    hits = [
        next((k for k, step in enumerate(s.history, 1) if distance(step.best_x) <= _NEAR), np.inf)
        for s in solutions
    ]
    reached = sum(distance(solution.x) <= _NEAR for solution in solutions)
    yield (
        "the search reaches the global optimum",
        f"in {reached} of {len(solutions)} searches",
        reached == len(solutions),
    )
    if name in _ITERATIONS:
        counts = ", ".join("never" if np.isinf(hit) else str(hit) for hit in hits)
        yield (
            f"within {_ITERATIONS[name]} iterations",
            f"at iteration {counts}; judged by the median",
            np.median(hits) <= _ITERATIONS[name],
        )
    if name == "camel":
        second = [solution.history[1].ends for solution in solutions]
        there, size = (
            sum(distance(end) <= _NEAR for ends in second for end in ends),
            sum(map(len, second)),
        )
        yield (
            "all networks are at a global minimum in iteration 2",
            f"{there} of {size} are",
            there == size,
        )
        time = float(np.median([solution.circuit_time for solution in solutions]))
        yield "a search takes microseconds, read as under 1 ms", engineering(time, "s"), time < 1e-3
