"""What `track` finds. Errors are fractions of full scale, and times are in seconds."""

from dataclasses import dataclass, field

import numpy as np

from emulator.judge import ErrorBreakdown
from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.transients.trajectory import Trajectory


class TrackedRow(Row):
    """One row of the table of inputs, and what the circuit made of it."""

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
    """Whether the problem has a feasible point at these inputs."""
    verdict: str
    """As for a transient. A row with a time is "moving", and one never reached is "unplayed"."""
    active: list[int]
    """Which constraints hold the optimum back, counted from 0."""
    failure: str = ""


class Bandwidth(Row):
    """The small-signal response of x to one input."""

    input: str
    bandwidth: float | None = None
    """In hertz, the least at the equilibria that were examined. None if x never moved there."""
    gain: float = 0.0
    """There, how far x moves, of full scale, for a sweep over the input's range."""


@stored_as("Trace")
@dataclass(frozen=True, eq=False)
class Trace:
    """The inputs and the optimum over the run, from the release on."""

    t: np.ndarray
    inputs: np.ndarray
    optimum: np.ndarray
    """NaN where there is none."""
    active: np.ndarray
    """1 or 0 for each constraint."""


@stored_as("Tracking")
@dataclass(frozen=True, eq=False)
class Tracking:
    """The result of `track`.

    Attributes
    ----------
    passed : bool
    message : str
    max_error : float or None
        The worst error. For inputs that move in time, that between the rows counts too.
    settling_time : float or None
        The longest of any row after the first.
    update_rate : float or None
        The most rows each second, conversion included, at which each was read within `accuracy`
        and the `tolerances`.
    accuracy : float or None
        None if no update rate was sought.
    limits : dict
        The limits on "error" and "settling_time" that applied to every row.
    epsilon, band : float
        The time constant, and the settling band.
    ranges : list
        The lower and upper end of each variable, as the circuit was built.
    rows : list of TrackedRow
    bandwidths : list of Bandwidth
    design : Design
    trajectory : Trajectory
    trace : Trace
    deck : str
        A deck that replays the run on its own in `ngspice -b`.
    errors : ErrorBreakdown or None
        That of the reading with the worst error.
    tolerances : dict or None
        The limits on single variables, in the problem's units.
    """

    passed: bool
    message: str
    max_error: float | None
    settling_time: float | None
    update_rate: float | None
    accuracy: float | None
    limits: dict[str, float]
    epsilon: float
    band: float
    ranges: list[list[float]] = field(repr=False)
    rows: list[TrackedRow] = field(repr=False)
    bandwidths: list[Bandwidth] = field(repr=False)
    design: Design = field(repr=False)
    trajectory: Trajectory = field(repr=False)
    trace: Trace = field(repr=False)
    deck: str = field(repr=False)
    errors: ErrorBreakdown | None = field(default=None, repr=False)
    tolerances: dict[str, float] | None = None

    bulky = ("trace", "deck")
