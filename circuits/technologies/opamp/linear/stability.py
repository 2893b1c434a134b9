"""The loop about one rest: the least eps at which it is stable, and how soon it settles at any other.

With the integrators' capacitors taken out, the blocks turn a change v of the states into a rate M(s) v, and the
loop is s eps v = M(s) v. Only the few modes of M(0) that are nearest to ringing are followed over frequency.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from circuits.graph.numeric import DropsCaches
from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.linear.smallsignal import Point, SmallSignal

_DIRECTIONS = 8
_DENSE_UP_TO = 160
_BAND = 1e-3
_MISSED_START = 0.05


class SpeedLimit(NamedTuple):
    epsilon: float
    cause: str
    """"bandwidth", "slew" or "capacitance"."""
    block: Block
    curvature: float
    """The fastest rate of the ideal network, in 1/eps: the largest eigenvalue of a * Hessian."""


@dataclass(frozen=True, eq=False)
class LinearModel(SmallSignal, DropsCaches):
    def loop(self, state: np.ndarray, inputs: np.ndarray | None = None) -> "FeedbackLoop":
        key = state.tobytes() + (self.dynamics.inputs if inputs is None else inputs).tobytes()
        if key not in self._loops:
            if len(self._loops) > 64:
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
        """Whether a limiter stands ahead of the integrators, so that no state moves faster than 2/eps."""
        return any(self.block_named[name].clamp for limiter in self._limiters for name in limiter)


class _Modes(NamedTuple):
    rates: np.ndarray
    """The eigenvalues of M(0) that decay, those nearest to ringing first."""
    right: np.ndarray
    left: np.ndarray
    """Rows, with left @ right.T = 1."""


@dataclass(frozen=True, eq=False)
class FeedbackLoop:
    model: LinearModel
    point: Point

    @cached_property
    def modes(self) -> _Modes:
        size = self.model.dynamics.size
        system = self.model.coupling(self.point)
        inner, into, out_of = system[:-size, :-size], system[:-size, -size:], system[-size:, :-size]
        free = np.array([block.name not in self.point.clamped for block in self.model.integrators])[
            :, None
        ]
        solve = splu(inner).solve if inner.shape[0] else lambda columns: columns
        rates_of = lambda columns: (
            free * (out_of @ solve(into @ columns) - system[-size:, -size:] @ columns)
        )
        basis = (
            np.eye(size)
            if size <= _DENSE_UP_TO
            else np.random.default_rng(0).normal(size=(size, 2 * _DIRECTIONS))
        )
        for _ in range(30 * (size > _DENSE_UP_TO)):  # subspace iteration finds the fastest modes
            basis = np.linalg.qr(rates_of(basis))[0]
        rates, vectors = np.linalg.eig(np.nan_to_num(basis.T @ rates_of(basis)))
        decaying = np.flatnonzero(rates.real < -1e-9 * np.abs(rates).max())
        order = decaying[np.argsort(np.abs(rates[decaying]) ** 2 / rates.real[decaying])]
        left = np.linalg.pinv(vectors, 1e-10) @ basis.T
        return _Modes(rates[order], (basis @ vectors).T[order], left[order])

    def _responses(self, s: np.ndarray, directions: np.ndarray) -> dict[str, np.ndarray]:
        """Shaped (directions, frequencies): each block's output, or an integrator's rate, as the states move."""
        model = self.model
        states = {
            block.name: column[:, None] for block, column in zip(model.integrators, directions.T)
        }
        found: dict[str, np.ndarray] = {}
        still = np.zeros((len(directions), len(s)))
        for block in model.blocks:
            total = still
            for wire, slope in zip(block.inputs, self.point.slopes[block.name]):
                if slope and (wire in states or wire in found):
                    total = total + slope * (states[wire] if wire in states else found[wire])
            if block.kind == "integrator":
                total = total - states[block.name] * (block.leak + model.integrator_leak(block, s))
            if total is not still:
                a, b, c = model.denominator(block, self.point)
                total = total / (1 + s * (a + s * (b + s * c)))
            found[block.name] = still if block.name in self.point.clamped else total
        return found

    def _rates(self, s: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """M(s) times each direction, shaped (states, directions, frequencies)."""
        found = self._responses(s, directions)
        return np.array([found[block.name] for block in self.model.integrators])

    @cached_property
    def edge(self) -> float:
        """j w eps = m(j w) has a root where an eigenvalue m of the open loop crosses the imaginary axis."""
        _, right, left = (each[:_DIRECTIONS] for each in self.modes)
        if not len(right):
            return 0.0
        omega = np.geomspace(0.01, 100, 80) / self.model.loop_lag()
        loci = np.linalg.eigvals(
            np.nan_to_num(np.einsum("an,nbw->wab", left, self._rates(1j * omega, right)))
        )
        before = loci[:-1]
        # Follow each locus to its nearest at the next frequency. Any sorted order changes just where they cross.
        a, b = before[:, :, None], loci[1:, None, :]
        after = np.take_along_axis(
            loci[1:], (abs(a - b) / (abs(a) + abs(b) + 1e-300)).argmin(axis=2), axis=1
        )
        crosses = before.real * after.real < 0
        share = before.real[crosses] / (before - after).real[crosses]
        early, late = (
            (before.imag / omega[:-1, None])[crosses],
            (after.imag / omega[1:, None])[crosses],
        )
        return float(np.max(early * (1 - share) + late * share, initial=0.0))

    @property
    def fastest(self) -> float:
        return float(np.abs(self.modes.rates).max(initial=0.0))

    @cached_property
    def limit(self) -> SpeedLimit:
        model, hardware = self.model, self.model.hardware
        smallest = max(model.integrators, key=self._least_epsilon)
        slewing = (2.0 if model.paced else self.fastest / 2) * model.level / hardware.opamp.slew
        if self.edge >= max(slewing, least := self._least_epsilon(smallest), 1e-15):
            return SpeedLimit(self.edge, "bandwidth", self._slowest(), self.fastest)
        if slewing >= least:
            return SpeedLimit(max(slewing, 1e-15), "slew", model.integrators[0], self.fastest)
        return SpeedLimit(least, "capacitance", smallest, self.fastest)

    def _least_epsilon(self, integrator: Block) -> float:
        """With its least capacitor, or a larger one that keeps the switch's charge from throwing the start off."""
        hardware, least = self.model.hardware, self.model.least_capacitance(integrator)
        box = 2 * min(1 / abs(integrator.scale), self.model.level)
        return self.model.ohms(integrator) * min(
            max(hardware.switch.charge / (_MISSED_START * box), least), 8 * least
        )

    def _slowest(self) -> Block:
        """The block whose lag, weighted by its share of the loop gain, delays the stiffest mode most."""
        model, (_, right, left) = self.model, self.modes
        forward = self._responses(np.zeros(1), right[:1])
        states = {block.name: weight for block, weight in zip(model.integrators, left[0])}
        backward = dict.fromkeys(forward, 0.0) | states
        for block in reversed(model.blocks):
            for wire, slope in zip(block.inputs, self.point.slopes[block.name]):
                if wire in backward and wire not in states:
                    backward[wire] += slope * backward[block.name]
        delay = lambda block: model.denominator(block, self.point)[0]
        return max(
            model.blocks,
            key=lambda block: delay(block) * abs(forward[block.name].item() * backward[block.name]),
        )

    @cached_property
    def _expansions(self) -> tuple[np.ndarray, np.ndarray]:
        """For the fastest modes and the slowest: m(0), and the slope of m(s) there."""
        rates, right, left = self.modes
        chosen, step = (
            np.unique([*range(min(len(rates), 3)), rates.real.argmax()]),
            1e-3 / self.model.loop_lag(),
        )
        m = np.einsum(
            "an,naw->aw", left[chosen], self._rates(np.array([-step, step]), right[chosen])
        )
        return rates[chosen], (m[:, 1] - m[:, 0]) / (2 * step)

    def settling_times(self, epsilons: np.ndarray) -> np.ndarray:
        model = self.model
        if not len(self.modes.rates):
            return np.where(epsilons > self.edge, math.log(1 / _BAND) * model.loop_lag(), np.inf)
        rates, slope = self._expansions
        # s eps = rate + slope s + ..., as one lag where the slope delays, and as more capacitance where it does not.
        delay = np.clip((-slope / rates).real, 0, model.loop_lag()) * (
            np.abs(rates) > 0.1 * self.fastest
        )
        eps = epsilons[:, None] + np.maximum(-(slope + delay * rates).real, 0)
        third = min(
            self.edge / self.fastest, delay.max() / 2
        )  # makes the fastest mode unstable just at the edge
        faint = 1e-3 * model.opamp_lags[0]
        decay = _decay(rates / eps, delay + faint, max(third, faint / 4))
        # A paced state travels at its own speed until the gradient step fits the box.
        distance = np.minimum(0.5, 1 / np.abs(rates)) if model.paced else np.full(len(rates), 0.5)
        ringing = np.log(np.maximum(distance / _BAND, math.e)) / np.maximum(decay, 1e-300)
        travel = (
            1.5 * epsilons * model.paced
            + model.loop_lag()
            + 2 * model.level / model.hardware.opamp.slew
        )
        return np.where(
            (epsilons > self.edge) & (decay > 0).all(axis=1), ringing.max(axis=1) + travel, np.inf
        )


def _decay(rate: np.ndarray, lag: np.ndarray, second: float) -> np.ndarray:
    """Of the slowest root of s (1 + lag s (1 + second s)) = rate."""
    companion = np.zeros(
        (*rate.shape, 3, 3), complex
    )  # for the roots' inverses, of which the slowest is the largest
    companion[..., 0, 0], companion[..., 0, 1], companion[..., 0, 2] = (
        1,
        lag * rate,
        lag * second * rate**2,
    )
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    inverses = np.linalg.eigvals(companion)
    telling = np.abs(inverses) > 1e-5
    return np.where(telling, -(rate[..., None] / np.where(telling, inverses, 1)).real, np.inf).min(
        axis=-1
    )
