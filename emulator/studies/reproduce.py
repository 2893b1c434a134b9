"""Repeats the experiments of Yan, Wang and Li (Neural Networks 55, 2014, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from circuits.building import build, is_behavioral
from circuits.circuit.interface import Circuit
from circuits.common.errors import choose
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import count
from circuits.common.text import AnyPath
from circuits.hardware.description import Hardware
from circuits.hardware.registry import DEFAULT_TECHNOLOGY
from circuits.problems.problem import Problem
from circuits.problems.readers.files import EXAMPLES
from emulator.engines.pool import worker_count
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search.solution import Solution
from emulator.search.supervisor import minimize
from emulator.studies.paper_claims import Audit
from emulator.studies.running.runner import Progress
from emulator.transients.simulator import Simulator
from emulator.transients.starts import generator
from emulator.transients.trajectory import Trajectory

_TRANSIENTS = 10  # from random starts, for the plots and the settling times
_MAX_REPEATS = 1000
_ASSUMPTIONS = (
    "Settling times are to 0.1 % of full scale. The paper gives ε only for the camel, n only for "
    "Rosenbrock and Griewank, and no c0, c1 or c2. Where it is silent, these runs take ε = 1 µs, "
    "n = 5, c0 = 0.7 and c1 = c2 = 1.5."
)


class Claim(Row):
    """One claim of the paper about one example.

    For each level of circuit, the row also has the column ``<level>``, which says what was found,
    and the column ``<level> holds``.
    """

    example: str
    claim: str


@stored_as("Experiment")
@dataclass(frozen=True, eq=False)
class Experiment:
    """One example on one level of circuit.

    Attributes
    ----------
    column : str
        The level of circuit, as the table of claims names it.
    runs : list of Trajectory
        Transients from random starts.
    solution : Solution
        The first of the searches.
    """

    column: str
    runs: list[Trajectory]
    solution: Solution


@stored_as("Reproduction")
@dataclass(frozen=True, eq=False)
class Reproduction:
    """The result of `reproduce`.

    Attributes
    ----------
    passed : bool
        Always true: a claim that does not hold is a finding, and not a failure.
    message : str
    levels : list of str
        The levels of circuit that were run. Each names two columns of `rows`.
    rows : list of Claim
    experiments : list of Experiment
    """

    passed: bool
    message: str
    levels: list[str]
    rows: list[Claim] = field(repr=False)
    experiments: list[Experiment] = field(repr=False)

    bulky = ("experiments",)


@keeping_interrupts()
def reproduce(
    examples: str | Sequence[str] = EXAMPLES,
    *,
    hardware: Hardware | AnyPath | None = "precision",
    repeats: int = 3,
    rng: int | np.random.Generator | None = 0,
    workers: int | None = 1,
    progress: Progress | None = None,
) -> Reproduction:
    """Run the paper's examples, and check each of its claims about them.

    Each example runs on the behavioural circuit at ε = 1 µs, and on `hardware` at the time
    constant that the compiler chooses for it.

    Parameters
    ----------
    examples : str or sequence of str
        The names of built-in examples. By default, all seven.
    hardware : str, path or Hardware
        The real parts. With "behavioral", only the behavioural circuit runs.
    repeats : int
        The number of searches of each example, with the paper's supervisor.
    rng : int or numpy.random.Generator
        Seeds the starts and the searches.
    workers : int or None
        The number of ngspice processes. None means one for each core.
    progress : callable, optional
        Called with the number of finished experiments, and their total.

    Returns
    -------
    Reproduction

    Raises
    ------
    InputError
        If an example or the hardware is unknown.
    """
    given = [examples] if isinstance(examples, str) else examples
    names = [choose("example", name, EXAMPLES) for name in given]
    seeds = generator(rng).integers(2**32, size=count(repeats, "repeats", _MAX_REPEATS)).tolist()
    simulator = Simulator(workers=worker_count(workers))
    levels: dict[str, Hardware | str] = {"behavioral": "behavioral"}
    if hardware is not None and not is_behavioral(hardware):
        real_parts = Hardware.load(hardware)
        levels[_column_name(real_parts)] = real_parts

    rows: dict[tuple[str, str], Claim] = {}
    experiments: list[Experiment] = []
    for name in names:
        for column, parts in levels.items():
            if progress:
                progress(len(experiments), len(names) * len(levels))
            circuit = build(Problem.load(name), parts)
            starts = circuit.problem.region.sample(generator(seeds[0]), _TRANSIENTS)
            runs = simulator.run([circuit], starts)
            solutions = [_whole_search(circuit, seed, workers) for seed in seeds]
            experiments.append(Experiment(column, runs, solutions[0]))
            for finding in Audit(name, circuit, simulator, runs, solutions).findings():
                row = rows.setdefault(
                    (name, finding.claim), Claim(example=name, claim=finding.claim)
                )
                row[column] = finding.observed
                row[f"{column} holds"] = finding.holds

    claims = list(rows.values())
    return Reproduction(True, _message(claims, list(levels)), list(levels), claims, experiments)


def _whole_search(circuit: Circuit, seed: int, workers: int | None) -> Solution:
    """Search once. Ctrl-C ends the whole audit, so that no claim is judged on half a search."""
    solution = minimize(circuit, seed, strategy="paper", workers=workers)
    if solution.interrupted:
        raise KeyboardInterrupt
    return solution


def _column_name(hardware: Hardware) -> str:
    """The name also goes into file names, so it is never the user's own text."""
    if hardware.name in hardware.presets():
        return hardware.name
    return "op-amp" if hardware.technology == DEFAULT_TECHNOLOGY else hardware.technology


def _message(claims: list[Claim], columns: list[str]) -> str:
    counts = []
    for column in columns:
        holding = sum(claim[f"{column} holds"] for claim in claims)
        counts.append(f"{holding} hold on the {column} circuit")
    return f"Of the paper's {len(claims)} claims, {' and '.join(counts)}. {_ASSUMPTIONS}"
