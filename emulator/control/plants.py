"""The plant in a closed loop: in the deck beside the circuit, and alone under an exact controller.

In a deck, every plant has the same nodes. Each carries one volt for one of the problem's units.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

import numpy as np
from scipy.linalg import expm

from circuits.common.errors import InputError
from circuits.spice import decks
from circuits.spice.options import Solver
from emulator.control.scenario import EDGE, Scenario

CONTROL = "loop_u"
DISTURBANCE = "loop_d"
STATE = "loop_x"
SAMPLED_STATE = "loop_sampled"
"""The state as it was at the last sample."""
CLOSED = "loop_closed"
"""At 1 V once the loop is closed, and at 0 V before."""

_POINTS_IN_A_SAMPLE = 20
"""Enough to show the peak between two samples."""
_SIEMENS = 1e-3
"""Of the sources that charge a linear plant's capacitors. It suits the circuits' own currents."""


class RunningPlant(Protocol):
    """A plant with no circuit, whose controls the caller sets."""

    state: np.ndarray
    """At present, in the problem's units."""

    def advance(self, control: np.ndarray, until: float) -> tuple[np.ndarray, np.ndarray]:
        """Hold `control` up to the time `until`. Returns the new times, and the state at each."""
        ...


class LoopPlant(ABC):
    """What a closed loop asks of its plant."""

    name: str
    """What reports call it."""
    initial: np.ndarray
    """Its state when the deck starts."""
    starts_from_zero: bool = False
    """Its deck must start from initial conditions, and not from an operating point."""

    @abstractmethod
    def closing_time(self, reset_time: float) -> float:
        """When the loop closes, in a deck that releases its circuit at `reset_time`."""

    @abstractmethod
    def lines(self) -> list[str]:
        """Its elements, which read the controls and the disturbances, and drive the states."""

    @abstractmethod
    def alone(self, closing_time: float) -> AbstractContextManager[RunningPlant]:
        """The plant at the moment at which the loop closes."""

    def options(self, solver: Solver) -> list[str]:
        """Settings that follow those on the circuit's `.options` line, and overrule them."""
        return []


class LinearPlant(LoopPlant):
    """The controller's own model: dx/dt = F x + H x_k + G u + W d, with x_k the last sample.

    A continuous plant has H = 0. A discrete one has F = 0, and moves at the rate that brings it to
    A x_k + B u + E d in one sample. So it feels the mean of u over the sample, and with it the
    circuit's delay.
    """

    name = "the controller's linear model"

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        if scenario.initial is not None:
            self.initial = scenario.initial
        elif scenario.moves_inputs:
            self.initial = scenario.state_range.project(scenario.targets(np.zeros(1))[0])
        else:
            raise InputError(
                "Nothing would move in this loop. Give the plant's first state with --initial, "
                "or a table of references and disturbances with --inputs."
            )
        plant = scenario.plant
        none = np.zeros_like(plant.A)
        if plant.continuous:
            self._rates = np.hstack([plant.A, none, plant.B, plant.E])
        else:
            change = plant.A - np.eye(plant.states)
            self._rates = np.hstack([none, change, plant.B, plant.E]) / scenario.sample_time

    def closing_time(self, reset_time: float) -> float:
        return reset_time

    def lines(self) -> list[str]:
        """Each state is a capacitor's voltage, scaled to -1..1. It waits until the loop closes."""
        scenario = self._scenario
        plant = scenario.plant
        sources = [
            *node_names(STATE, plant.states),
            *node_names(SAMPLED_STATE, plant.states),
            *node_names(CONTROL, plant.controls),
            *node_names(DISTURBANCE, plant.E.shape[1]),
        ]
        farads = _SIEMENS * scenario.sample_time
        centers = scenario.state_range.center.tolist()
        half_widths = (scenario.state_range.width / 2).tolist()
        lines = []
        for i, (center, half_width) in enumerate(zip(centers, half_widths)):
            node = f"loop_scaled{i}"
            weights = (farads * self._rates[i] / half_width).tolist()
            terms = [f"({weight!r})*v({each})" for weight, each in zip(weights, sources) if weight]
            start = float(self.initial[i] - center) / half_width
            lines += [
                f"B{node} 0 {node} I=v({CLOSED})*({'+'.join(terms) or 0})",
                f"C{node} {node} 0 {farads!r}",
                f".ic v({node})={start!r}",
                f"B{STATE}{i} {STATE}{i} 0 V={center!r}+{half_width!r}*v({node})",
            ]
        return lines

    @contextmanager
    def alone(self, closing_time: float) -> Iterator[RunningPlant]:
        yield _ExactLinearPlant(self._scenario, self._rates, self.initial)


class _ExactLinearPlant:
    """Solves the plant by matrix exponentials, and so shares nothing with ngspice.

    Its vector holds x, x_k, u, d and dd/dt, since a table's disturbances run in straight lines.
    """

    def __init__(self, scenario: Scenario, rates: np.ndarray, initial: np.ndarray) -> None:
        self._scenario = scenario
        self.state = initial
        self._sampled = initial
        self._time = 0.0
        states, known = rates.shape
        disturbances = scenario.plant.E.shape[1]
        self._matrix = np.zeros((known + disturbances, known + disturbances))
        self._matrix[:states, :known] = rates
        self._matrix[known - disturbances : known, known:] = np.eye(disturbances)
        self._transitions: dict[float, np.ndarray] = {}

    def advance(self, control: np.ndarray, until: float) -> tuple[np.ndarray, np.ndarray]:
        scenario = self._scenario
        corners = scenario.script.times
        within = corners[(corners > self._time) & (corners < until)]
        t = np.unique([*np.linspace(self._time, until, _POINTS_IN_A_SAMPLE + 1), *within])
        disturbances = scenario.disturbances(t)
        states = []
        for k, seconds in enumerate(np.diff(t)):
            slope = (disturbances[k + 1] - disturbances[k]) / seconds
            vector = np.concatenate([self.state, self._sampled, control, disturbances[k], slope])
            self.state = self._transition(seconds) @ vector
            states.append(self.state)
        self._time = until
        if until in scenario.times:
            self._sampled = self.state
        return t[1:], np.array(states)

    def _transition(self, seconds: float) -> np.ndarray:
        share = round(seconds / self._scenario.sample_time, 12)  # equal steps differ by rounding
        if share not in self._transitions:
            self._transitions[share] = expm(self._matrix * seconds)[: len(self.state)]
        return self._transitions[share]


def node_names(prefix: str, size: int) -> list[str]:
    return [f"{prefix}{i}" for i in range(size)]


def disturbance_sources(scenario: Scenario, closing_time: float) -> list[str]:
    """The sources through which the disturbances act on the plant. They are not sampled."""
    corners = scenario.script.times
    margin = EDGE * scenario.sample_time / 2
    end = scenario.times[-1]
    t = np.array([0.0, *corners[(corners > margin) & (corners < end - margin)], end])
    return [
        decks.source(f"{DISTURBANCE}{j}", closing_time + t, values)
        for j, values in enumerate(scenario.disturbances(t).T)
    ]
