"""Runs a tape from a start to an end."""

import math
from threading import Event
from typing import NamedTuple

import numpy as np

from circuits.common import caps
from emulator.engines.compiled import kernel, methods
from emulator.engines.compiled.tape import Tape

_FIRST_ROWS = 256


class Steps(NamedTuple):
    """How to integrate. Times are in the tape's own unit."""

    end: float
    allowed: np.ndarray
    """Each state's error in a step, as a share of 1 + its size."""
    longest: float
    most_steps: int
    most_points: int = caps.TIME_POINTS
    stiff: bool = False
    """Take implicit steps only."""
    grid: float = 0.0
    """If set, a step ends on every multiple of this."""
    spacing: float = 0.0
    """Keep a step only once the time has grown by this share."""


class Path(NamedTuple):
    t: np.ndarray
    states: np.ndarray
    stuck: bool
    """The step became too small."""


def integrate(
    tape: Tape,
    numbers: np.ndarray,
    state: np.ndarray,
    inputs: np.ndarray,
    steps: Steps,
    primed: bool = False,
    called_off: Event | None = None,
) -> Path:
    """The path ends early at either cap. If `primed`, every lag starts where it is heading."""
    n, size = len(state), len(tape.place)
    values, slopes = np.zeros(size), np.empty((len(tape.nodes), 2))
    values[:n], values[n : n + len(inputs)] = state, inputs
    if primed:
        kernel.evaluate(tape.nodes, tape.args, numbers, values, slopes, True)
    y = values[:n].copy()
    scratch = (
        y,
        values,
        slopes,
        np.zeros((methods.STAGES, n)),
        np.empty(len(tape.columns)),
        np.zeros(size),
    )
    out, progress = (
        np.empty((min(_FIRST_ROWS, steps.most_points), n + 1)),
        np.zeros(kernel.PATIENCE + 1),
    )
    out[0, 0], out[0, 1:] = 0.0, y
    progress[kernel.STEP], progress[kernel.IMPLICIT], progress[kernel.KEPT] = (
        min(1e-3, steps.longest),
        steps.stiff,
        1,
    )
    spell = len(tape.columns) * (
        100 + math.sqrt(len(tape.columns))
    )  # about the work of ten implicit steps
    progress[kernel.DUE] = progress[kernel.PATIENCE] = math.inf if steps.stiff else spell
    limits = (
        float(steps.end),
        float(steps.longest),
        float(steps.grid),
        float(steps.spacing),
        float(steps.most_steps),
    )
    arguments = tuple(tape), numbers, methods.METHODS, limits, steps.allowed, scratch, progress
    while (status := kernel.advance(*arguments, out)) == kernel.PAUSED:
        is_full = (
            progress[kernel.STEPS] >= steps.most_steps or progress[kernel.KEPT] >= steps.most_points
        )
        if is_full or (called_off and called_off.is_set()):
            break
        if progress[kernel.KEPT] == len(out):
            out = np.concatenate(
                [out, np.empty((min(3 * len(out), steps.most_points - len(out)), n + 1))]
            )
    out = out[: int(progress[kernel.KEPT])]
    return Path(out[:, 0], out[:, 1:], status == kernel.STUCK)
