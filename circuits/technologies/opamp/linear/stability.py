"""The loop about one equilibrium: the least eps at which it is stable, and how soon it settles.

With the integrators' capacitors taken out, the blocks turn a change v of the states into a rate
M(s) v, and the closed loop is

    s eps v = M(s) v

M(0) is the Jacobian of the network's rates. Its eigenvectors are the modes, and only the few that
are nearest to ringing are followed over frequency. By the generalised Nyquist criterion, the loop
is at its stability limit where an eigenvalue m(j w) of M(j w) equals j w eps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from circuits.graph.numeric import DropsCaches
from circuits.technologies.opamp.blocks import Block, BlockKind
from circuits.technologies.opamp.linear.smallsignal import Point, SmallSignal

_CACHED_LOOPS = 64

# Modes
_FOLLOWED_MODES = 8
_MOST_STATES_SOLVED_DENSELY = 160
"""Above this, subspace iteration finds the fastest modes alone."""
_SUBSPACE_ITERATIONS = 30
_FLAT_MODE = 1e-9
"""A mode whose decay is below this share of the fastest rate does not decay."""
_DEPENDENT_MODES = 1e-10
"""Eigenvectors that are this near to dependent, as in a defective matrix, are not told apart."""

# Limits on eps
_FREQUENCIES = np.geomspace(0.01, 100, 80)
"""In radians for each loop lag. The phase has turned by 90 degrees somewhere near 1."""
_SHORTEST_EPSILON = 1e-15
_PACED_SPEED = 2.0
"""In half-widths for each eps: the rate of a state whose limited target is across the box."""
_MISSED_START = 0.05
"""Of full scale: how far the reset switch's charge may throw the start off."""
_MOST_CAPACITANCE_FOR_CHARGE = 8
"""In least capacitors. Speed is given up for an exact start only so far."""

# Settling
_SETTLING_BAND = 1e-3
"""In half-widths."""
_USUAL_DISTANCE = 0.5
"""From a start to its equilibrium, in half-widths."""
_PACED_TRAVEL = 1.5
"""In eps: the time for which a paced state runs at its limiter's speed."""
_FASTEST_MODES_EXPANDED = 3
_SLOPE_STEP = 1e-3
"""In s, for each loop lag."""
_NEARLY_DEFECTIVE = 50
"""A mode's condition number. Near critical damping two modes merge and their slopes grow without
bound, so the loop's whole lag is taken for each."""
_SLOW_MODE = 0.1
"""Of the fastest rate. A slower mode does not feel the loop's delay as a delay."""
_TRACE_OF_LAG = 1e-3
"""Of the op-amp's own lag. It is added so that the cubic of a mode never loses its order."""
_NEGLIGIBLE_ROOT = 1e-5
"""A root whose inverse is smaller, relative to the mode's own, is too fast to matter."""


class SpeedCause(StrEnum):
    """What sets the least usable time constant."""

    BANDWIDTH = "bandwidth"
    SLEW = "slew"
    CAPACITANCE = "capacitance"


class SpeedLimit(NamedTuple):
    """The least usable time constant in seconds, and the property of which block sets it."""

    epsilon: float
    cause: SpeedCause
    block: Block
    curvature: float
    """The network's fastest rate, in 1/eps: the largest eigenvalue of a * Hessian."""


@dataclass(frozen=True, eq=False)
class LinearModel(SmallSignal, DropsCaches):
    """The blocks of one network, and their feedback loop about any equilibrium."""

    def loop(self, state: np.ndarray, inputs: np.ndarray | None = None) -> "FeedbackLoop":
        """The loop about an equilibrium, at the present or at other scaled inputs."""
        inputs = self.dynamics.inputs if inputs is None else inputs
        key = state.tobytes() + inputs.tobytes()
        if key not in self._loops:
            if len(self._loops) > _CACHED_LOOPS:
                self._loops.clear()
            self._loops[key] = FeedbackLoop(self, self.at(state, inputs))
        return self._loops[key]

    @cached_property
    def _loops(self) -> dict[bytes, "FeedbackLoop"]:
        return {}

    def speed_limit(self, state: np.ndarray) -> SpeedLimit:
        """The least eps at which the loop about `state` is stable, and the parts can follow."""
        return self.loop(state).limit

    @cached_property
    def paced(self) -> bool:
        """Whether a clamp lies ahead of the integrators, and so limits the speed of the states."""
        return any(self.block_named[name].clamp for limiter in self._limiters for name in limiter)


class _Modes(NamedTuple):
    """The decaying modes of M(0), those nearest to ringing first."""

    rates: np.ndarray
    """The eigenvalues."""
    right: np.ndarray
    left: np.ndarray
    """The eigenvectors, as rows, with left @ right.T = I."""


@dataclass(frozen=True, eq=False)
class FeedbackLoop:
    """The linearised circuit about one operating point."""

    model: LinearModel
    point: Point

    # The open loop

    @cached_property
    def modes(self) -> _Modes:
        size = self.model.dynamics.size
        times_jacobian = self._dc_response()
        if size <= _MOST_STATES_SOLVED_DENSELY:
            basis = np.eye(size)
        else:
            basis = np.random.default_rng(0).normal(size=(size, 2 * _FOLLOWED_MODES))
            for _ in range(_SUBSPACE_ITERATIONS):
                basis = np.linalg.qr(times_jacobian(basis))[0]

        rates, vectors = np.linalg.eig(np.nan_to_num(basis.T @ times_jacobian(basis)))
        right = (basis @ vectors).T
        left = np.linalg.pinv(vectors, _DEPENDENT_MODES) @ basis.T

        # A small lag T takes about T |m|^2 off a mode's decay, so the fast and the lightly damped
        # ring first. The real parts are negative, which sorts those to the front.
        decaying = np.flatnonzero(rates.real < -_FLAT_MODE * np.abs(rates).max())
        order = decaying[np.argsort(np.abs(rates[decaying]) ** 2 / rates.real[decaying])]
        return _Modes(rates[order], right[order], left[order])

    def _dc_response(self) -> Callable[[np.ndarray], np.ndarray]:
        """A function that multiplies columns by M(0): the coupling, without the inner blocks."""
        size = self.model.dynamics.size
        coupling = self.model.coupling(self.point)
        inner = coupling[:-size, :-size]
        from_states = coupling[:-size, -size:]
        to_states = coupling[-size:, :-size]
        direct = coupling[-size:, -size:]
        factors = splu(inner) if inner.shape[0] else None
        is_clamped = np.array([b.name in self.point.clamped for b in self.model.integrators])

        def times_jacobian(columns: np.ndarray) -> np.ndarray:
            outputs = from_states @ columns
            if factors is not None:
                outputs = factors.solve(outputs)
            return np.where(is_clamped[:, None], 0.0, to_states @ outputs - direct @ columns)

        return times_jacobian

    def _responses(self, s: np.ndarray, directions: np.ndarray) -> dict[str, np.ndarray]:
        """Each block's output, or an integrator's rate, as the states move along `directions`.

        Each is shaped (directions, frequencies).
        """
        model = self.model
        states = {b.name: column[:, None] for b, column in zip(model.integrators, directions.T)}
        zero = np.zeros((len(directions), len(s)))
        responses: dict[str, np.ndarray] = {}
        for block in model.blocks:
            total = zero
            for wire, slope in zip(block.inputs, self.point.slopes[block.name]):
                driver = states.get(wire, responses.get(wire))  # None for a source, which is still
                if slope and driver is not None:
                    total = total + slope * driver
            if block.kind == BlockKind.INTEGRATOR:
                total = total - states[block.name] * (block.leak + model.integrator_leak(block, s))

            if total is zero or block.name in self.point.clamped:
                responses[block.name] = zero
            else:
                a, b, c = model.denominator(block, self.point)
                responses[block.name] = total / (1 + s * (a + s * (b + s * c)))
        return responses

    def _rates(self, s: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """M(s) times each direction, shaped (states, directions, frequencies)."""
        responses = self._responses(s, directions)
        return np.array([responses[block.name] for block in self.model.integrators])

    @property
    def fastest(self) -> float:
        """The rate of the fastest mode, in 1/eps."""
        return float(np.abs(self.modes.rates).max(initial=0.0))

    # Limits on the time constant

    @cached_property
    def stability_limit(self) -> float:
        """The stability limit: the eps, in seconds, below which the loop oscillates.

        Wherever the locus of an eigenvalue m(j w) crosses the imaginary axis, eps = Im(m) / w
        gives an undamped oscillation. The largest such eps is the limit.
        """
        right = self.modes.right[:_FOLLOWED_MODES]
        left = self.modes.left[:_FOLLOWED_MODES]
        if not len(right):
            return 0.0
        omega = _FREQUENCIES / self.model.loop_lag()
        projected = np.einsum("an,nbw->wab", left, self._rates(1j * omega, right))
        loci = np.linalg.eigvals(np.nan_to_num(projected))  # shaped (frequencies, modes)

        before = loci[:-1]
        after = _nearest_of(loci[1:], before)
        crosses = before.real * after.real < 0
        share = before.real[crosses] / (before - after).real[crosses]
        epsilon_before = (before.imag / omega[:-1, None])[crosses]
        epsilon_after = (after.imag / omega[1:, None])[crosses]
        return float(np.max(epsilon_before * (1 - share) + epsilon_after * share, initial=0.0))

    @cached_property
    def limit(self) -> SpeedLimit:
        """The highest of the limits from stability, from slew rate and from the least capacitor."""
        model = self.model
        smallest = max(model.integrators, key=self._capacitor_limit)
        by_capacitor = self._capacitor_limit(smallest)
        speed = _PACED_SPEED if model.paced else self.fastest * _USUAL_DISTANCE
        by_slew = speed * model.level / model.hardware.opamp.slew

        if self.stability_limit >= max(by_slew, by_capacitor, _SHORTEST_EPSILON):
            return SpeedLimit(
                self.stability_limit, SpeedCause.BANDWIDTH, self._slowest(), self.fastest
            )
        if by_slew >= by_capacitor:
            epsilon = max(by_slew, _SHORTEST_EPSILON)
            return SpeedLimit(epsilon, SpeedCause.SLEW, model.integrators[0], self.fastest)
        return SpeedLimit(by_capacitor, SpeedCause.CAPACITANCE, smallest, self.fastest)

    def _capacitor_limit(self, integrator: Block) -> float:
        """Its eps with the least capacitor, or with one that the switch's charge barely moves."""
        model = self.model
        least = model.least_capacitance(integrator)
        full_scale = 2 * min(1 / abs(integrator.scale), model.level)
        for_charge = model.hardware.switch.charge / (_MISSED_START * full_scale)
        farads = min(max(for_charge, least), _MOST_CAPACITANCE_FOR_CHARGE * least)
        return model.ohms(integrator) * farads

    def _slowest(self) -> Block:
        """The block whose lag, weighted by its share of the loop gain, delays the first mode most.

        That share is the gain from the mode to the block, times the gain from the block back.
        """
        model = self.model
        forward = self._responses(np.zeros(1), self.modes.right[:1])
        states = {b.name: weight for b, weight in zip(model.integrators, self.modes.left[0])}
        backward = dict.fromkeys(forward, 0.0) | states
        for block in reversed(model.blocks):
            for wire, slope in zip(block.inputs, self.point.slopes[block.name]):
                if wire in backward and wire not in states:
                    backward[wire] += slope * backward[block.name]

        def weighted_lag(block: Block) -> float:
            lag = model.denominator(block, self.point)[0]
            return lag * abs(forward[block.name].item() * backward[block.name])

        return max(model.blocks, key=weighted_lag)

    # Settling

    def settling_times(self, epsilons: np.ndarray) -> np.ndarray:
        """The predicted settling time in seconds at each eps, or infinity where it oscillates."""
        model = self.model
        is_stable = epsilons > self.stability_limit
        if not len(self.modes.rates):  # every state is held or flat, so only the blocks settle
            return np.where(is_stable, math.log(1 / _SETTLING_BAND) * model.loop_lag(), np.inf)

        rates, _ = self._expansions
        distances = np.full(len(rates), _USUAL_DISTANCE)
        travel = np.zeros_like(epsilons)
        if model.paced:  # the state runs at the limiter's speed until its gradient step fits
            distances = np.minimum(distances, 1 / np.abs(rates))
            travel = _PACED_TRAVEL * epsilons
        travel = travel + model.loop_lag() + 2 * model.level / model.hardware.opamp.slew

        decays = self._decay_rates(epsilons)
        time_constants = np.log(np.maximum(distances / _SETTLING_BAND, math.e))
        ringing = (time_constants / np.maximum(decays, 1e-300)).max(axis=1)
        return np.where(is_stable & (decays > 0).all(axis=1), ringing + travel, np.inf)

    @cached_property
    def _expansions(self) -> tuple[np.ndarray, np.ndarray]:
        """For the fastest modes and the slowest: m(0), and the slope of m(s) there."""
        rates, right, left = self.modes
        fastest = range(min(len(rates), _FASTEST_MODES_EXPANDED))
        chosen = np.unique([*fastest, rates.real.argmax()])
        step = _SLOPE_STEP / self.model.loop_lag()
        responses = self._rates(np.array([-step, step]), right[chosen])
        below, above = np.einsum("an,naw->aw", left[chosen], responses).T
        slopes = (above - below) / (2 * step)
        conditions = np.linalg.norm(left[chosen], axis=1) * np.linalg.norm(right[chosen], axis=1)
        as_whole_lag = -self.model.loop_lag() * rates[chosen]
        return rates[chosen], np.where(conditions > _NEARLY_DEFECTIVE, as_whole_lag, slopes)

    def _decay_rates(self, epsilons: np.ndarray) -> np.ndarray:
        """Shaped (epsilons, modes), in 1/s.

        Each mode obeys s eps = m(0) + slope s + ... The part of the slope that delays is modelled
        as a lag, and the rest as more capacitance. A second lag is added, of such a size that the
        fastest mode turns unstable just at the stability limit.
        """
        model = self.model
        rates, slopes = self._expansions
        is_fast = np.abs(rates) > _SLOW_MODE * self.fastest
        lags = np.where(is_fast, np.clip((-slopes / rates).real, 0, model.loop_lag()), 0.0)
        effective_epsilons = epsilons[:, None] + np.maximum(-(slopes + lags * rates).real, 0)
        second_lag = min(self.stability_limit / self.fastest, lags.max() / 2)
        trace = _TRACE_OF_LAG * model.opamp_lags[0]
        return _slowest_decay(rates / effective_epsilons, lags + trace, max(second_lag, trace / 4))


def _nearest_of(candidates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each of `values`, the relatively nearest in the same row of `candidates`.

    This follows a locus from one frequency to the next. Sorting would not do, since any sorted
    order changes just where the loci cross.
    """
    a = values[:, :, None]
    b = candidates[:, None, :]
    distances = abs(a - b) / (abs(a) + abs(b) + 1e-300)
    return np.take_along_axis(candidates, distances.argmin(axis=2), axis=1)


def _slowest_decay(rate: np.ndarray, lag: np.ndarray, second_lag: float) -> np.ndarray:
    """-Re(s) for the slowest root of s (1 + lag s (1 + second_lag s)) = rate.

    It is solved for u = rate / s. The slow roots are then the large ones, and so are accurate:

        u^3 = u^2 + lag rate u + lag second_lag rate^2
    """
    companion = np.zeros((*rate.shape, 3, 3), complex)
    companion[..., 0, 0] = 1
    companion[..., 0, 1] = lag * rate
    companion[..., 0, 2] = lag * second_lag * rate**2
    companion[..., 1, 0] = 1
    companion[..., 2, 1] = 1
    inverses = np.linalg.eigvals(companion)
    matters = np.abs(inverses) > _NEGLIGIBLE_ROOT
    roots = rate[..., None] / np.where(matters, inverses, 1)
    return np.where(matters, -roots.real, np.inf).min(axis=-1)
