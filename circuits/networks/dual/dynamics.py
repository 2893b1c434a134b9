"""What the dual network knows of its own equilibria."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from circuits.common.quantities import percent
from circuits.common.text import listed
from circuits.networks.classification import Classification
from circuits.networks.dual.program import DualProgram, PrimalDual, RowProgram
from circuits.networks.dual.sizing import OperatingPoints
from circuits.networks.dynamics import RAILED, Dynamics

_OFF = 1e-3
"""A real integrator that its diode has cut off floats within this of zero, in states."""
_DEPENDENT = 1e-6
"""Of the fastest rate. A slower mode belongs to active rows that depend on each other."""
_NEARLY_ACTIVE = 0.05
"""In half-widths. A row with more slack has no dual variable, whatever the parts' errors."""
_LEAST_COST = 1e-6
"""It makes the dual variables of dependent rows unique."""
_HARMLESS = 1e-3
"""Of full scale: how far the sizing may move an optimum before its inputs count as out of range."""


class DualWeights(NamedTuple):
    """The network as matrices. x and the inputs p are scaled to -1..1.

    x = x_by_states s + x_by_inputs p + x_offset
    eps ds/dt = rate_by_x x + rate_by_inputs p + rate_offset, with s held from `low` to `high`
    """

    x_by_states: np.ndarray
    x_by_inputs: np.ndarray
    x_offset: np.ndarray
    rate_by_x: np.ndarray
    rate_by_inputs: np.ndarray
    rate_offset: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class DualDynamics(Dynamics):
    """There is one optimum, and no state chooses between basins, so a start has no effect."""

    weights: DualWeights
    program: RowProgram
    """Its rows are the states."""
    duals_per_state: np.ndarray
    """Each row's dual variable for one unit of its state. It is negative for a negative state."""
    points: OperatingPoints
    """What the signals were sized for."""
    whole: DualProgram
    """The user's own program, with every row and the inputs' whole range."""
    limit_inputs: list[int]
    """The inputs that only move limits. Clipping one is harmless while its limits are inactive."""
    is_projected: bool
    """Whether the inputs of the objective are projected onto the span of a table."""

    @cached_property
    def feature_size(self) -> float:
        """The rates are linear."""
        return np.inf

    def limit_name(self, state: int) -> str | None:
        return self.program.rows[state].name

    @cached_property
    def readout_range(self) -> np.ndarray:
        """From a reset x starts at the unconstrained optimum, which may lie far outside the box."""
        weights = self.weights
        unconstrained = self.points.inputs @ weights.x_by_inputs.T + weights.x_offset
        return np.abs(unconstrained).max(axis=0, initial=1.0)

    # Equilibria

    @cached_property
    def _optimum_state(self) -> np.ndarray | None:
        """The equilibrium at the present inputs if no state had a rail. None if infeasible."""
        optimum = self.program.solve(self.inputs)
        return None if optimum is None else optimum.duals / self.duals_per_state

    def equilibrium_state(self, x: np.ndarray) -> np.ndarray:
        """The only equilibrium, whatever x is. For infeasible inputs, the state after a reset."""
        if self._optimum_state is None:
            return np.zeros(self.size)
        return np.clip(self._optimum_state, self.weights.low, self.weights.high)

    def errors_at(self, x: np.ndarray) -> np.ndarray:
        """From x alone, and with no solve: the dual variables are those that best account for it.

        Only rows that x nearly meets may have one, and the more slack a row has, the more it costs.
        """
        weights = self.weights
        answer = self.compiled.to_reduced(x)
        rates = (
            weights.rate_by_x @ answer + weights.rate_by_inputs @ self.inputs + weights.rate_offset
        )
        signs = np.array([state.sign for state in self.states])
        slack = np.maximum(-signs * rates, 0) / np.abs(weights.rate_by_x).sum(axis=1)
        pushed = answer - weights.x_by_inputs @ self.inputs - weights.x_offset

        state = np.zeros(self.size)
        near = slack < _NEARLY_ACTIVE
        if near.any():
            pushes = weights.x_by_states[:, near]
            costs = (_LEAST_COST + slack[near]) * np.abs(pushes).max(axis=0)
            system = np.vstack([pushes, np.diag(costs)])
            wanted = np.append(pushed, np.zeros(len(costs)))
            limits = (weights.low[near], weights.high[near])
            state[near] = lsq_linear(system, wanted, limits, "bvls", tol=1e-14).x
        is_held = (state == 0) & (signs * rates < 0)
        return np.append(np.where(is_held, 0.0, rates), weights.x_by_states @ state - pushed)

    def residual(self, x: np.ndarray) -> float:
        """The distance from the equation's one answer, as a fraction of full scale."""
        answer = self._read(self.equilibrium_state(x))
        return float(np.abs(answer - self.compiled.to_reduced(x)).max() / 2)

    def classify(self, state: np.ndarray, velocity: np.ndarray | None = None) -> Classification:
        """The dual problem is concave, so an equilibrium is stable. Only x need be unique."""
        if velocity is not None:
            return Classification(self._remaining_at(state, velocity), is_saddle=False)
        if self._optimum_state is None:  # some dual variable is on its way to its rail
            return Classification(np.inf, is_saddle=False)
        remaining = np.abs(self.weights.x_by_states @ (state - self._optimum_state)).max() / 2
        return Classification(float(remaining), is_saddle=False)

    def _remaining_at(self, state: np.ndarray, velocity: np.ndarray) -> float:
        """How far x has to go at a measured velocity: by Newton's step, or to meet a row.

        Rows that contradict each other hold x still while their dual variables move. Newton's step
        cannot see that, but each state's rate is the distance of x from its row.
        """
        weights = self.weights
        active = np.abs(state) > _OFF
        jacobian = weights.rate_by_x[active] @ weights.x_by_states[:, active]
        step = np.linalg.lstsq(jacobian, velocity[active], rcond=_DEPENDENT)[0]
        by_newton = np.abs(weights.x_by_states[:, active] @ step).max()
        to_rows = np.abs(velocity) / np.abs(weights.rate_by_x).sum(axis=1)
        return float(max(by_newton, to_rows.max()) / 2)

    def likely_equilibria(self, count: int, suspects: np.ndarray | None = None) -> np.ndarray:
        """One for each set of active rows: in turn, the set that rings and that creeps most."""
        points = self.points
        if not len(points.x):
            return np.append(np.zeros(self.size), self.inputs)[None]
        active_sets, firsts = np.unique(points.duals != 0, axis=0, return_index=True)
        coupling = -self.program.G @ self.program.x_by_duals
        rates = [np.linalg.eigvalsh(coupling[np.ix_(each, each)]) for each in active_sets]
        fastest_first = np.argsort([-each.max(initial=0.0) for each in rates], kind="stable")
        slowest_first = np.argsort([each.min(initial=np.inf) for each in rates], kind="stable")
        in_turn = dict.fromkeys(np.column_stack([fastest_first, slowest_first]).ravel().tolist())
        chosen = firsts[list(in_turn)[:count]]
        return np.hstack([points.duals[chosen] / self.duals_per_state, points.inputs[chosen]])

    # The limits of the sizing

    def out_of_range(self) -> str:
        """Solves the problem as stated and as built, and says what sets the two apart."""
        strict = np.setdiff1d(np.arange(len(self.inputs)), self.limit_inputs)
        if clipped := self._beyond_table(strict.tolist()):
            return clipped
        optimum = self.whole.solve(self.problem.inputs.values)
        if optimum is None:  # infeasible inputs are the problem's fault, which the judge names
            return ""
        state = self._optimum_state
        if state is None:
            return self._sizing_fault("the circuit would find no feasible point", optimum)
        railed = np.flatnonzero(np.abs(state) >= RAILED * self.state_range)
        if len(railed):
            names = [self.program.rows[index].name for index in railed]
            needed = np.abs(state / self.state_range).max()
            return (
                "These inputs are outside what the circuit was sized for: the dual variable of "
                f"{listed(names)} needs {needed:.3g} times its range. "
                "Scale it to a table that has this row."
            )
        shift = np.abs(self._read(state) - optimum.x).max() / 2
        if shift <= _HARMLESS:
            return ""
        return self._sizing_fault(f"x would be off by {percent(shift)} of full scale", optimum)

    def _sizing_fault(self, effect: str, optimum: PrimalDual) -> str:
        values = self.problem.inputs.values
        built = {row.name for row in self.program.rows}
        active = [row for row, dual in zip(self.whole.program.rows, optimum.duals) if dual]
        unbuilt = [row.name for row in active if row.name not in built]
        clipped = np.flatnonzero(self.frame.inputs.project(values) != values)
        causes = []
        if unbuilt:
            causes.append(f"it was built without {listed(unbuilt)}")
        if len(clipped):
            names = [self.problem.inputs.names[j] for j in clipped]
            causes.append(f"it follows {listed(names)} only over a narrower range")
        if self.is_projected:
            causes.append("it follows only such combinations of the inputs as the table has")
        return (
            f"These inputs are outside what the circuit was sized for, so {effect}: "
            f"{', and '.join(causes)}. Add this row to the table that it is scaled to."
        )
