"""Maps which minimum each start of a two-variable problem leads to."""

from dataclasses import dataclass

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.records.tags import stored_as
from emulator.search.rounds import Minima
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Verdict

_IDEAL_GRID = 40
_REAL_GRID = 16
"""Starts along each side. A run of real parts takes far longer than one of ideal sources."""
_SAME_MINIMUM = 3e-3
"""Of full scale. End points that lie closer than this are one minimum."""
_UNSETTLED = -1
_OUTSIDE = -2


@stored_as("Basins")
@dataclass(frozen=True, eq=False)
class Basins:
    """The basins of attraction, on a grid of starts.

    Attributes
    ----------
    x, y : ndarray
        The grid's coordinates, in the problem's units.
    labels : ndarray
        For each (y, x), a row of `minima`; -1 if the run did not settle; -2 outside the bounds.
    minima : ndarray
    """

    x: np.ndarray
    y: np.ndarray
    labels: np.ndarray
    minima: np.ndarray


def map_basins(circuit: Circuit, simulator: Simulator) -> Basins | None:
    """With this simulator's engine and workers. None unless there are just two free variables."""
    problem = circuit.problem
    if problem.n != 2 or len(circuit.dynamics.free) != 2:
        return None
    rough = Simulator(simulator.engine, simulator.workers, rough=True)
    size = _IDEAL_GRID if rough.procedure(circuit).exact else _REAL_GRID
    cell_centres = np.arange(size)[:, None] + 0.5
    x, y = (problem.lower + problem.width * cell_centres / size).T
    starts = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    inside = (problem.region.project(starts) == starts).all(axis=1)
    runs = rough.run([circuit], starts[inside])
    ends = np.array([run.reading for run in runs])
    settled = np.array([run.verdict == Verdict.SETTLED for run in runs])

    minima = Minima(problem.width, _SAME_MINIMUM)
    minima.add(ends[settled], circuit.dynamics.merit(ends[settled]))
    labels = np.where(inside, _UNSETTLED, _OUTSIDE)
    if len(minima):
        distances = np.abs((ends[:, None] - minima.points) / problem.width).max(axis=2)
        labels[inside] = np.where(settled, distances.argmin(axis=1), _UNSETTLED)
    return Basins(x, y, labels.reshape(size, size), minima.points)
