"""What a closed loop is put through: its length, its start, and its references and disturbances."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from circuits.common.errors import InputError
from circuits.common.quantities import count, engineering
from circuits.common.regions import Box, numbers
from circuits.problems.input_tables import InputTable, read_input_table
from circuits.problems.inputs import Inputs
from circuits.problems.plant import Plant
from circuits.problems.problem import Problem
from emulator.transients.live.script import Script

EDGE = 1e-4
"""The share of a sample that a switch, or a step in the table, takes. It stands for an instant."""
_USUAL_STEPS = 50
_MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Scenario:
    """Times are seconds from the moment at which the loop closes, which is also the first sample.

    Attributes
    ----------
    problem : Problem
        A predictive controller whose plant has a sample time.
    steps : int
    initial : ndarray or None
        The state that the user asked the plant to start from.
    script : Script
        Every live input over time. Only the columns of the references and disturbances move.
    notes : tuple of str
    """

    problem: Problem
    steps: int
    initial: np.ndarray | None
    script: Script
    notes: tuple[str, ...] = ()

    @property
    def plant(self) -> Plant:
        assert self.problem.plant is not None
        return self.problem.plant

    @property
    def sample_time(self) -> float:
        assert self.plant.sample_time is not None
        return self.plant.sample_time

    @property
    def times(self) -> np.ndarray:
        """Those of the samples, and then the end."""
        return self.sample_time * np.arange(self.steps + 1)

    @property
    def move_times(self) -> np.ndarray:
        """When each sample's move is meant to take effect."""
        if self.plant.delay == self.sample_time:  # adding it would differ by rounding
            return self.times[1:]
        return self.times[:-1] + self.plant.delay

    @property
    def state_range(self) -> Box:
        """The range of x0, of which deviations are fractions."""
        inputs = self.problem.inputs
        return Box(inputs.lower[: self.plant.states], inputs.upper[: self.plant.states])

    @property
    def control_range(self) -> Box:
        """Where the actuator saturates: the range that the first move is built for."""
        controls = self.plant.controls
        return Box(self.problem.lower[:controls], self.problem.upper[:controls])

    @property
    def moves_inputs(self) -> bool:
        """Whether a reference or a disturbance changes during the run."""
        during = self.script.times[(self.script.times > 0) & (self.script.times < self.times[-1])]
        return bool(np.ptp(self.script.at(np.append(self.times[:-1], during)), axis=0).any())

    def disturbances(self, t: np.ndarray) -> np.ndarray:
        return self.plant.disturbance_at(self.script.at(t))

    def targets(self, t: np.ndarray) -> np.ndarray:
        """The steady state at which the controller aims, at each of these times."""
        states, _ = self.plant.steady_state_at(self.script.at(t))
        return states

    def idle_move(self, state: np.ndarray) -> np.ndarray:
        """What drives the plant before the first move: the u that best keeps it at `state`."""
        plant = self.plant
        drift = plant.A @ state + plant.E @ self.disturbances(np.zeros(1))[0]
        if not plant.continuous:
            drift = drift - state
        widths = self.state_range.width
        move, *_ = np.linalg.lstsq(plant.B / widths[:, None], -drift / widths)
        return self.control_range.project(move)


def read_scenario(
    problem: Problem, initial: ArrayLike | None, steps: int | None, inputs: object
) -> Scenario:
    """Check the user's arguments. docs/reference/control.md describes them."""
    plant = problem.plant
    if plant is None:
        raise InputError(
            "A closed loop needs a plant, and this problem has none. State it with an [mpc] table "
            "or Problem.mpc. To run a circuit in a loop of your own, use emulator.Loop."
        )
    if plant.sample_time is None:
        raise InputError('A closed loop needs the plant\'s sample_time, such as "5us". Give one.')
    table = _read_table(problem.inputs, plant, inputs)
    if steps is None:
        steps = _steps_for(table, plant.sample_time)
    steps = count(steps, "The number of steps", _MOST_STEPS)
    script = _script(table, plant.sample_time)
    scenario = Scenario(problem, steps, _read_initial(problem, plant, initial), script)
    return replace(scenario, notes=(*table.notes, *_notes(scenario, table, inputs is not None)))


def _read_initial(problem: Problem, plant: Plant, given: ArrayLike | None) -> np.ndarray | None:
    inputs = problem.inputs
    if given is None:
        is_set = np.isin(inputs.names[: plant.states], inputs.pinned).all()
        return inputs.values[: plant.states] if is_set else None
    state = numbers(given, "The initial state").ravel()
    if len(state) != plant.states:
        raise InputError(
            f"The plant has {plant.states} state(s), and the initial state has {len(state)} "
            "value(s). Give one for each."
        )
    return inputs.at({"x0": state}).values[: plant.states]


def _read_table(inputs: Inputs, plant: Plant, source: object) -> InputTable:
    """The table, with a column for every live input. With no table, one row holds them all."""
    if source is None:
        return InputTable(inputs.values[None])
    external = plant.external_inputs
    names = inputs.names[external]
    if not names:
        raise InputError(
            "A table gives references and disturbances, and this controller has no live one. "
            "Give `reference` or `disturbance` a range, or leave the table out."
        )
    ranges = (inputs.lower[external], inputs.upper[external])
    table = read_input_table(source, Inputs(names, *ranges, inputs.values[external], inputs.pinned))
    values = np.tile(inputs.values, (len(table.values), 1))
    values[:, external] = table.values
    return table._replace(values=values)


def _steps_for(table: InputTable, sample_time: float) -> int:
    """As many as the table lasts."""
    if len(table.values) == 1:
        return _USUAL_STEPS
    if table.times is None:
        return len(table.values)
    return max(math.ceil(table.times[-1] / sample_time - EDGE), 1)


def _script(table: InputTable, sample_time: float) -> Script:
    """A table with times runs in straight lines. One without has a row for each sample."""
    if table.times is not None:
        return Script(table.times, table.values)
    starts = sample_time * np.arange(len(table.values))
    ends = starts + (1 - EDGE) * sample_time
    return Script(np.column_stack([starts, ends]).ravel(), np.repeat(table.values, 2, axis=0))


def _notes(scenario: Scenario, table: InputTable, has_table: bool) -> list[str]:
    inputs = scenario.problem.inputs
    external = scenario.plant.external_inputs
    notes = []
    unset = [
        f"{name} = {value:g}"
        for name, value in zip(inputs.names[external], inputs.values[external])
        if name not in inputs.pinned
    ]
    if unset and not has_table:
        notes.append(
            f"These inputs are held in the middle of their ranges: {', '.join(unset)}. "
            "Set them with --input, or give a table with --inputs."
        )
    end = scenario.times[-1]
    table_end = scenario.script.times[-1]
    if len(table.values) > 1 and table_end > end * (1 + EDGE):
        notes.append(
            f"The run ends at {engineering(end, 's')}, and the table at "
            f"{engineering(table_end, 's')}. Raise --steps to play all of it."
        )
    return notes
