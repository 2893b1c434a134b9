"""What `track` finds. Distances are fractions of the range that the circuit was built for."""

from dataclasses import dataclass, field

import numpy as np

from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.transients.trajectory import Trajectory


class TrackedRow(Row):
    row: int
    """Counted from 1."""
    t: float | None = None
    """The table's own time, if it has one."""
    x: list[float] | None = None
    """The ADC's reading at the end of the row, or at its time."""
    optimum: list[float] | None = None
    error: float | None = None
    settling_time: float | None = None
    """From the moment that the row was set."""
    feasible: bool | None = None
    verdict: str
    """As a transient's. A row with a time is "moving", and one that the run never reached is "unplayed"."""
    active: list[int]
    """Which constraints hold the optimum back, counted from 0."""
    failure: str = ""


class Bandwidth(Row):
    input: str
    bandwidth: float | None = None
    """Hz, the least at the rests that were examined. None if the input moved x at none of them."""
    gain: float = 0.0
    """There, how far x moves for a sweep of the input's range."""


@stored_as("Trace")
@dataclass(frozen=True, eq=False)
class Trace:
    """The inputs and the optimum over the run, in seconds from the release. NaN where there is no optimum."""

    t: np.ndarray
    inputs: np.ndarray
    optimum: np.ndarray
    active: np.ndarray
    """1 or 0 for each constraint."""


@stored_as("Tracking")
@dataclass(frozen=True, eq=False)
class Tracking:
    passed: bool
    message: str
    max_error: float | None
    """For inputs that move in time, between the rows too."""
    settling_time: float | None
    """The longest of any row after the first."""
    update_rate: float | None
    """Rows each second, conversion included, at which each was still read within `accuracy`."""
    accuracy: float | None
    """None if no rate was sought."""
    limits: dict[str, float]
    epsilon: float
    band: float
    ranges: list[list[float]] = field(repr=False)
    """Of each variable, as built."""
    rows: list[TrackedRow] = field(repr=False)
    bandwidths: list[Bandwidth] = field(repr=False)
    design: Design = field(repr=False)
    trajectory: Trajectory = field(repr=False)
    trace: Trace = field(repr=False)
    deck: str = field(repr=False)
    """It replays the run alone in `ngspice -b`."""

    bulky = ("trace", "deck")
