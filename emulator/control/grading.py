"""Sets one run of a closed loop beside the exact controller's, and says whether it passes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circuits.common.quantities import engineering, percent
from emulator.control.result import LoopWaveform, interpolated
from emulator.control.runs import LoopRun
from emulator.control.scenario import EDGE, Scenario

_ROUNDING = 1e-9
"""Of a range. A smaller violation is none."""
_STEADY_SHARE = 0.1
"""The last part of a run, over which the steady-state error is taken."""
_RINGING_SWING = 0.01
_RINGING_TURNS = 4
"""An output rings if, late in a sample, it turns back this often by that share of its range."""
_RINGING_SHARE = 0.25
"""Of the samples. Ringing in more of them than this is no mere answer to one large step."""


class Limit(NamedTuple):
    """sign * value <= sign * bound, for one column of the states followed by the controls."""

    text: str
    column: int
    sign: int
    bound: float


class Grade(NamedTuple):
    states: np.ndarray
    deviation: float
    where: str
    """Where the deviation is largest, as in "x[1] is off by 0.2 at 14 µs"."""
    violations: np.ndarray
    """Of each `Limit`, in the problem's units."""
    steady_state_error: np.ndarray
    oscillates: bool
    failures: list[str]


@dataclass(frozen=True, eq=False)
class LoopGrader:
    scenario: Scenario
    exact: LoopWaveform
    max_deviation: float
    """As a fraction of the range of x0."""

    @cached_property
    def limits(self) -> list[Limit]:
        """Each finite side of the user's limits on x, and then on u."""
        model = self.scenario.plant
        problem = self.scenario.problem
        bounds = problem.given or problem.region
        names = [*(f"x[{i}]" for i in range(model.states)), *problem.names[: model.controls]]
        lower = [*model.lower, *bounds.lower]
        upper = [*model.upper, *bounds.upper]
        limits = []
        for column, (name, low, high) in enumerate(zip(names, lower, upper)):
            if math.isfinite(low):
                limits.append(Limit(f"{name} >= {low:g}", column, -1, low))
            if math.isfinite(high):
                limits.append(Limit(f"{name} <= {high:g}", column, 1, high))
        return limits

    @cached_property
    def exact_states(self) -> np.ndarray:
        return self.exact.states_at(self.scenario.times)

    @cached_property
    def exact_violations(self) -> np.ndarray:
        return self._violations(self.exact.x, self.exact.u)

    def steady_state_error(self, states: np.ndarray) -> np.ndarray:
        """Each state's largest distance from the target that the controller had been given."""
        scenario = self.scenario
        errors = np.abs(states[1:] - scenario.targets(scenario.times[:-1]))
        return errors[-math.ceil(_STEADY_SHARE * scenario.steps) :].max(axis=0)

    def grade(self, run: LoopRun) -> Grade:
        scenario = self.scenario
        waveform = run.waveform
        states = waveform.states_at(scenario.times)
        distances = np.abs(states - self.exact_states)
        shares = distances / scenario.state_range.width
        step, state = np.unravel_index(np.nanargmax(shares), shares.shape)
        deviation = float(shares[step, state])
        moment = engineering(scenario.times[step], "s")
        where = f"x[{state}] is off by {distances[step, state]:.3g} at {moment}"
        violations = self._violations(waveform.x, self._settled_demands(run))

        failures = [run.stop] if run.stop else []
        if deviation > self.max_deviation:
            failures.append(
                f"The plant deviates by {percent(deviation)} of the range of x0 from its path "
                f"under an exact controller ({where}). The limit is {percent(self.max_deviation)}."
            )
        else:
            failures += self._overshoots(violations)
        ringing = self._ringing(run)
        steady_state_error = self.steady_state_error(states)
        return Grade(
            states,
            deviation,
            where,
            violations,
            steady_state_error,
            bool(ringing),
            failures + ringing,
        )

    def lateness(self, run: LoopRun) -> float:
        """How far the circuit's output moves in the second half of the time that it has for it.

        It is a fraction of the output's range, and near zero for a circuit that is fast enough.
        """
        scenario = self.scenario
        allowed = scenario.plant.delay or scenario.sample_time
        halfway = interpolated(run.waveform.t, run.demands, scenario.times[:-1] + allowed / 2)
        moved = np.abs(self._settled_demands(run) - halfway) / self._control_widths
        return float(np.nan_to_num(moved).max())

    @property
    def _control_widths(self) -> np.ndarray:
        return self.scenario.problem.width[: self.scenario.plant.controls]

    def _settled_demands(self, run: LoopRun) -> np.ndarray:
        """What the circuit asks for when the time for each move is up."""
        scenario = self.scenario
        ends = scenario.move_times if scenario.plant.delay else scenario.times[1:]
        return interpolated(run.waveform.t, run.demands, ends - EDGE * scenario.sample_time)

    def _violations(self, states: np.ndarray, controls: np.ndarray) -> np.ndarray:
        columns = [*states.T, *controls.T]
        beyond = [limit.sign * (columns[limit.column] - limit.bound) for limit in self.limits]
        largest = np.array([np.nanmax(values, initial=0.0) for values in beyond])
        widths = np.append(self.scenario.state_range.width, self._control_widths)
        rounding = _ROUNDING * widths[[limit.column for limit in self.limits]]
        return np.where(largest > rounding, largest, 0.0)

    def _overshoots(self, violations: np.ndarray) -> list[str]:
        """A state that passes its limit between the samples, where the deviation cannot see it."""
        widths = self.scenario.state_range.width
        failures = []
        for limit, violation, exact in zip(self.limits, violations, self.exact_violations):
            is_on_state = limit.column < len(widths)
            if is_on_state and violation - exact > self.max_deviation * widths[limit.column]:
                failures.append(
                    f"Between samples, `{limit.text}` is violated by {violation:.3g}, "
                    f"and under an exact controller by {exact:.3g}."
                )
        return failures

    def _ringing(self, run: LoopRun) -> list[str]:
        """A plant filters a fast oscillation of the circuit, so the deviation may not show it."""
        scenario = self.scenario
        t = run.waveform.t
        starts = t.searchsorted(scenario.times[:-1] + scenario.sample_time / 2)
        ends = t.searchsorted(scenario.times[1:])
        outputs = run.demands / self._control_widths
        ringing = sum(
            max(map(_turns, outputs[start:end].T)) >= _RINGING_TURNS
            for start, end in zip(starts, ends)
        )
        if ringing <= _RINGING_SHARE * scenario.steps:
            return []
        return [
            f"The circuit's output oscillates in {ringing} of the {scenario.steps} samples. "
            "Raise --epsilon, or find the cause with `verify`."
        ]


def _turns(values: np.ndarray) -> int:
    """How often a signal turns back by more than `_RINGING_SWING`."""
    rising = np.diff(values) > 0
    extremes = values[1:-1][rising[1:] != rising[:-1]]
    return int((np.abs(np.diff(extremes)) > _RINGING_SWING).sum())
