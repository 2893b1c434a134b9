"""Which minimum each start of a two-variable problem leads to."""

from dataclasses import dataclass

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.records.tags import stored_as
from emulator.search.rounds import Minima
from emulator.transients.simulator import Simulator


@stored_as("Basins")
@dataclass(frozen=True, eq=False)
class Basins:
    x: np.ndarray
    y: np.ndarray
    labels: np.ndarray
    """For each (y, x): a row of `minima`, -1 where the run did not settle, and -2 outside the set."""
    minima: np.ndarray


def map_basins(circuit: Circuit, engine: str, workers: int) -> Basins | None:
    problem = circuit.problem
    if problem.n != 2 or len(circuit.dynamics.free) != 2:
        return None
    simulator = Simulator(engine, workers, rough=True)
    size = 40 if simulator.procedure(circuit).exact else 16
    x, y = (problem.lower + problem.width * (np.arange(size)[:, None] + 0.5) / size).T
    starts = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    inside = (problem.region.project(starts) == starts).all(axis=1)
    runs = simulator.run([circuit], starts[inside])
    ends, settled = (
        np.array([run.reading for run in runs]),
        np.array([run.verdict == "settled" for run in runs]),
    )
    minima, labels = Minima(problem.width, 3e-3), np.where(inside, -1, -2)
    minima.add(ends[settled], circuit.dynamics.merit(ends[settled]))
    if len(minima):
        nearest = np.abs((ends[:, None] - minima.points) / problem.width).max(axis=2).argmin(axis=1)
        labels[inside] = np.where(settled, nearest, -1)
    return Basins(x, y, labels.reshape(size, size), minima.points)
