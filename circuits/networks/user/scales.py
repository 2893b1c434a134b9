"""The range of each of a user's states, and its scaling to a voltage.

    value = origin + unit * s

x is scaled as in any network, so that the box runs from -1 to 1. Any other state has its start as
its origin, since a reset leaves an integrator at zero.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from circuits.common.errors import InputError
from circuits.common.text import Detail, listed
from circuits.networks.states import NetworkState, StateLimits
from circuits.networks.user.definition import (
    VARIABLES,
    NetworkDefinition,
    NetworkFormula,
    errors_at,
)
from circuits.networks.user.formulas import FormulaScope
from circuits.reductions.scaling import Frame

_MARGIN = 1.3
"""Over the furthest that the trial runs went, for the starts that they did not try."""
_LEAST_TRAVEL = 1e-9
"""In the first unit. A state that moves less has no size of its own, and keeps that unit."""
_WIDEST = 1e100


@dataclass(frozen=True, eq=False)
class StateVector:
    """The integrators of one name in [states]. Each array has an entry for each of them."""

    name: str
    held: np.ndarray
    """The whole vector at its start. The entry of a fixed variable stays so, with no integrator."""
    moving: np.ndarray
    """The indices of the entries that have an integrator."""
    labels: list[str]
    origin: np.ndarray
    unit: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    """In the problem's units. A side is infinite until trial runs have given it a value."""
    is_declared: bool
    """The user gave the whole range."""

    @property
    def reach(self) -> np.ndarray:
        """How far from zero each scaled state may go. An open side counts as 1."""
        sides = np.abs([self.lower - self.origin, self.upper - self.origin]) / self.unit
        return np.where(np.isfinite(sides), sides, 1.0).max(axis=0)

    def closed(self, furthest: np.ndarray) -> Self:
        """With its open sides set, from the `furthest` that each scaled state was seen to go."""
        least = 1.0 if self.name == VARIABLES else _LEAST_TRAVEL
        distance = self.unit * _MARGIN * np.where(furthest > least, furthest, 1.0)
        lower = np.where(np.isfinite(self.lower), self.lower, self.origin - distance)
        upper = np.where(np.isfinite(self.upper), self.upper, self.origin + distance)
        return replace(self, lower=lower, upper=upper)._filling_its_range()

    def confined(self, stays_in_box: np.ndarray) -> Self:
        """x, with the box as the range of each entry that is known to stay within it."""
        lower = np.where(stays_in_box, self.origin - self.unit, self.lower)
        upper = np.where(stays_in_box, self.origin + self.unit, self.upper)
        return replace(self, lower=lower, upper=upper)

    def _filling_its_range(self) -> Self:
        if self.name == VARIABLES:
            return self
        return replace(self, unit=self.unit * self.reach)

    def states(self) -> list[NetworkState]:
        rows = zip(
            self.labels,
            self.reach.tolist(),
            self.unit.tolist(),
            self.origin.tolist(),
            self.lower.tolist(),
            self.upper.tolist(),
        )
        return [
            NetworkState(
                name=label,
                symbol=f"{label}'",
                range=reach,
                variable=index if self.name == VARIABLES else None,
                scale=unit,
                origin=origin,
                limits=StateLimits(lower, upper, self.name, self.is_declared),
            )
            for index, (label, reach, unit, origin, lower, upper) in enumerate(rows)
        ]


def declared_vectors(
    definition: NetworkDefinition, frame: Frame, names: list[str], constants: FormulaScope
) -> list[StateVector]:
    """x, whose free entries have these `names`, and then each further state."""
    vectors = []
    for name, declaration in definition.states.items():
        size = declaration.size or constants.n
        moving = np.arange(size) if declaration.size else frame.free
        held = _numbers(constants, declaration.start, size, 0.0)
        labels = [f"{name}[{index}]" for index in moving]
        if name == VARIABLES:
            held = frame.region.center
            labels = names
        lower = _numbers(constants, declaration.lower, size, -np.inf)[moving]
        upper = _numbers(constants, declaration.upper, size, np.inf)[moving]
        vector = StateVector(
            name=name,
            held=held,
            moving=moving,
            labels=labels,
            origin=held[moving],
            unit=np.ones(size) if declaration.size else frame.half_width,
            lower=lower,
            upper=upper,
            is_declared=bool(declaration.lower and declaration.upper),
        )
        with errors_at(f"[states] {name}"):
            _check_range(vector)
        vectors.append(vector._filling_its_range() if vector.is_declared else vector)
    return vectors


def note_on_ranges(vectors: list[StateVector]) -> str:
    """Say which ranges the trial runs gave."""
    shown = ", ".join(
        f"{vector.name} from {vector.lower.min():.3g} to {vector.upper.max():.3g}"
        for vector in vectors
    )
    return Detail(f"Runs of the ideal equation give these ranges, with a margin: {shown}.")


def _numbers(
    constants: FormulaScope, formula: NetworkFormula | None, size: int, default: float
) -> np.ndarray:
    if formula is None:
        return np.full(size, default)
    return np.array(constants.vector(formula, size), float)


def _check_range(vector: StateVector) -> None:
    """The range must have a width that a circuit can be scaled to, and hold every start."""
    width = vector.upper - vector.lower
    if not (width > 1 / _WIDEST).all():
        raise InputError("Its upper end must lie above its lower end. Swap or widen them.")
    if (np.abs(vector.origin) > _WIDEST).any() or (width[np.isfinite(width)] > _WIDEST).any():
        raise InputError("Its start or its range is over 1e100. Change its unit.")
    # x starts anywhere in the box, whose sides may be off by rounding.
    starts_within = vector.unit * (1 - 1e-9) if vector.name == VARIABLES else 0.0
    is_cut = (vector.lower > vector.origin - starts_within) | (
        vector.upper < vector.origin + starts_within
    )
    if not is_cut.any():
        return
    names = listed([vector.labels[index] for index in np.flatnonzero(is_cut)])
    if vector.name == VARIABLES:
        raise InputError(
            f"This range is narrower than the problem's bounds on {names}, within which x starts. "
            "Widen it, or leave it out."
        )
    raise InputError(f"{names} would start outside this range. Widen it, or give a start.")
