"""Runs a tape from a start to an end."""

import math
import pickle
import threading
from typing import NamedTuple

import numpy as np

from circuits.common import caps
from emulator.engines.compiled import kernel, methods
from emulator.engines.compiled.tape import Tape

_FIRST_ROWS = 256
"""The output starts with room for this many time points, and grows fourfold when it is full."""
_FIRST_STEP = 1e-3

_compiling = threading.Lock()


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
    """The steps that were kept."""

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
    called_off: threading.Event | None = None,
) -> Path:
    """Integrate from `state`, with the inputs held. If `primed`, each lag starts at its target.

    The path ends early at either cap of `steps`, or once it is `called_off`.
    """
    try:
        return _integrate(tape, numbers, state, inputs, steps, primed, called_off)
    except (EOFError, pickle.UnpicklingError):
        # A file of Numba's cache is cut short, as a full disk or a killed process leaves it.
        with _compiling:
            for function in kernel.FUNCTIONS:
                function.recompile()  # which also drops what the cache holds of it
        return _integrate(tape, numbers, state, inputs, steps, primed, called_off)


def _integrate(
    tape: Tape,
    numbers: np.ndarray,
    state: np.ndarray,
    inputs: np.ndarray,
    steps: Steps,
    primed: bool,
    called_off: threading.Event | None,
) -> Path:
    n = len(state)
    values = np.zeros(len(tape.place))
    values[:n] = state
    values[n : n + len(inputs)] = inputs
    slopes = np.empty((len(tape.nodes), 2))
    if primed:
        kernel.evaluate(tape.nodes, tape.args, numbers, values, slopes, True)

    # The kernel allocates nothing, so all of its memory is made here.
    y = values[:n].copy()
    stages = np.zeros((methods.STAGES, n))
    factors = np.empty(len(tape.columns))
    row = np.zeros(len(values))
    scratch = (y, values, slopes, stages, factors, row)
    out = np.empty((min(_FIRST_ROWS, steps.most_points), n + 1))
    out[0, 0] = 0.0
    out[0, 1:] = y
    progress = _first_progress(tape, steps)

    # Plain tuples of fixed types, since Numba compiles again for any other type.
    limits = tuple(
        map(float, (steps.end, steps.longest, steps.grid, steps.spacing, steps.most_steps))
    )
    arguments = (tuple(tape), numbers, methods.METHODS, limits, steps.allowed, scratch, progress)
    while (status := kernel.advance(*arguments, out)) == kernel.PAUSED:
        kept = progress[kernel.KEPT]
        is_capped = progress[kernel.STEPS] >= steps.most_steps or kept >= steps.most_points
        if is_capped or (called_off and called_off.is_set()):
            break
        if kept == len(out):
            more = min(3 * len(out), steps.most_points - len(out))
            out = np.concatenate([out, np.empty((more, n + 1))])
    out = out[: int(progress[kernel.KEPT])]
    return Path(out[:, 0], out[:, 1:], status == kernel.STUCK)


def _first_progress(tape: Tape, steps: Steps) -> np.ndarray:
    progress = np.zeros(kernel.PROGRESS_SIZE)
    progress[kernel.STEP] = min(_FIRST_STEP, steps.longest)
    progress[kernel.KEPT] = 1
    if steps.stiff:
        progress[kernel.IMPLICIT] = 1
        patience = math.inf
    else:  # implicit steps get their first trial after about the work of ten of them
        entries = len(tape.columns)
        patience = entries * (100 + math.sqrt(entries))
    progress[kernel.DUE] = progress[kernel.PATIENCE] = patience
    return progress
