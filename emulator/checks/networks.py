"""Several networks side by side on one problem: how soon, how well, and with how many parts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.errors import InputError
from circuits.common.quantities import engineering
from emulator.checks.compare import Comparison, compare
from emulator.engines.protocol import Engine
from emulator.judge import Tolerance
from emulator.records.tags import stored_as
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import BAND, Verdict


@stored_as("NetworkRow")
@dataclass(frozen=True, eq=False)
class NetworkRow:
    """One network's worst figures over all starts. Errors are fractions of full scale.

    Attributes
    ----------
    form : str
        The network's name.
    passed : bool
        Whether every run settled on an optimum of the problem, and met the limits.
    verdict : str
        "settled", or else the commonest other verdict.
    epsilon : float
        Its time constant, in seconds.
    settling_time : float or None
        In seconds. None unless every run settled.
    error : float or None
        Of a settled reading, from the problem's optimum.
    max_error : float
        Of its waveform, from its own ideal equation's.
    states : int
        The number of integrators.
    parts : int
        The number of devices in one network. On ideal sources, of elements in its netlist.
    devices : dict
        The number of each kind.
    power : float or None
        In watts.
    """

    form: str
    passed: bool
    verdict: str
    epsilon: float
    settling_time: float | None
    error: float | None
    max_error: float
    states: int
    parts: int
    devices: dict[str, int]
    power: float | None


@stored_as("NetworkComparison")
@dataclass(frozen=True, eq=False)
class NetworkComparison:
    """The result of `compare_networks`.

    Attributes
    ----------
    passed : bool
        Whether every network passed.
    message : str
    rows : list of NetworkRow
    comparisons : list of Comparison
        Each network against its own ideal equation, with its runs and its design.
    """

    passed: bool
    message: str
    rows: list[NetworkRow]
    comparisons: list[Comparison] = field(repr=False)

    bulky = ("comparisons",)


def compare_networks(
    circuits: Sequence[Circuit],
    x0: Any = None,
    *,
    starts: int = 4,
    t_stop: float | str | None = None,
    band: float | str = BAND,
    max_error: float | str | None = None,
    tolerance: Tolerance = None,
    inputs: Any = None,
    hold: float | str | None = None,
    engine: str | Engine = "ngspice",
    rng: Any = 0,
    workers: int | None = 1,
) -> NetworkComparison:
    """Run several circuits for one problem from the same starts, and set them side by side.

    Parameters
    ----------
    circuits : sequence of Circuit
        Such as ``[build(problem, "precision", form=form) for form in (4, "inertial")]``.
    x0, starts, t_stop, band, max_error, tolerance, inputs, hold, engine, rng, workers
        As for `compare`.

    Returns
    -------
    NetworkComparison

    Raises
    ------
    InputError
        If there are fewer than two circuits, or they are for different problems.
    """
    if not isinstance(circuits, Sequence) or len(circuits) < 2:
        raise InputError("Give a list of two or more circuits. For one, use compare.")
    first, *others = [checked(circuit) for circuit in circuits]
    if not all(_is_same_problem(first, other) for other in others):
        raise InputError("These circuits are for different problems. Build them all from one.")
    if inputs is None:
        x0 = given_or_spread(first.problem, x0, starts, rng)
    comparisons = [
        compare(
            circuit,
            x0,
            t_stop=t_stop,
            band=band,
            max_error=max_error,
            tolerance=tolerance,
            inputs=inputs,
            hold=hold,
            engine=engine,
            workers=workers,
        )
        for circuit in circuits
    ]
    rows = list(map(_row, _labels(circuits), circuits, comparisons))
    return NetworkComparison(
        passed=all(row.passed for row in rows),
        message=" ".join([*_failures(rows, comparisons), *_ranking(rows, comparisons)]),
        rows=rows,
        comparisons=comparisons,
    )


def _is_same_problem(first: Circuit, second: Circuit) -> bool:
    a = first.dynamics.stated
    b = second.dynamics.stated
    return (
        (a.graph, a.field, a.maximize) == (b.graph, b.field, b.maximize)
        and np.array_equal([a.lower, a.upper], [b.lower, b.upper])
        and np.array_equal(a.lower_limits, b.lower_limits)
        and np.array_equal(a.inputs.values, b.inputs.values)
    )


def _labels(circuits: Sequence[Circuit]) -> list[str]:
    """Each network's name, with its place in the list if another has the same."""
    names = [str(circuit.dynamics.form.name) for circuit in circuits]
    return [name if names.count(name) == 1 else f"{name} #{k}" for k, name in enumerate(names, 1)]


def _row(label: str, circuit: Circuit, comparison: Comparison) -> NetworkRow:
    unsettled = Counter(run.verdict for run in comparison.runs if run.verdict != Verdict.SETTLED)
    times = [run.settling_time for run in comparison.runs if run.settling_time is not None]
    has_time = not unsettled and len(times) == len(comparison.runs)
    devices = circuit.devices
    return NetworkRow(
        form=label,
        passed=comparison.passed and unsettled.keys() <= {Verdict.MOVING},
        verdict=unsettled.most_common(1)[0][0] if unsettled else Verdict.SETTLED,
        epsilon=circuit.epsilon,
        settling_time=max(times) if has_time else None,
        error=None if comparison.errors is None else comparison.errors.total,
        max_error=comparison.max_error,
        states=circuit.dynamics.size,
        parts=sum(devices.values()) or _elements(circuit.body),
        devices=devices,
        power=circuit.power,
    )


def _elements(lines: list[str]) -> int:
    """The elements of a netlist, apart from those that define a subcircuit."""
    depth = 0
    elements = 0
    for line in lines:
        if line.startswith(".subckt"):
            depth += 1
        elif line.startswith(".ends"):
            depth -= 1
        elif depth == 0 and line[:1].isalpha():
            elements += 1
    return elements


def _failures(rows: list[NetworkRow], comparisons: list[Comparison]) -> list[str]:
    return [
        f"The form {row.form} fails. {comparison.message}"
        for row, comparison in zip(rows, comparisons)
        if not row.passed
    ]


def _ranking(rows: list[NetworkRow], comparisons: list[Comparison]) -> list[str]:
    """Only a network that gives the right answer can be the fastest or the smallest."""
    timed = [row for row in rows if row.passed and row.settling_time is not None]
    sentences = []
    if timed:
        fastest = min(timed, key=lambda row: row.settling_time or 0.0)
        smallest = min(timed, key=lambda row: row.parts)
        sentences.append(
            f"{len(timed)} of {len(rows)} networks settle on an optimum. The soonest is the form "
            f"{fastest.form}, in {engineering(fastest.settling_time or 0.0, 's')}. The smallest is "
            f"the form {smallest.form}, with {smallest.parts} parts."
        )
    for row, comparison in zip(rows, comparisons):
        warnings = [run.trajectory.range_warning for run in comparison.runs]
        if row.passed and any(warnings):
            sentences.append(f"In the form {row.form}: {next(filter(None, warnings))}")
    return sentences
