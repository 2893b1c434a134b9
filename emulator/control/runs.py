"""Runs the decks of closed loops in ngspice, and tries again where the solver gives up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.common.quantities import engineering
from circuits.spice.retries import ATTEMPTS, Retry
from emulator.control.deck import LoopDeck
from emulator.control.result import LoopWaveform, interpolated
from emulator.engines.ngspice import client
from emulator.engines.ngspice.session import Deck, Output
from emulator.studies.running.runner import Progress

_POINTS_IN_A_SAMPLE = 5000
"""A circuit that settles needs a few hundred, and a switching plant a few hundred more."""
_POINTS_FOR_THE_START = 50_000
_ROUNDING = 1e-9


class LoopRun(NamedTuple):
    """What one circuit did in its loop."""

    waveform: LoopWaveform
    demands: np.ndarray
    """The first move ahead of the actuator's limits, at each of the waveform's times."""
    stop: str
    """Why the run ended early, if it did."""


def run_loops(loops: Sequence[LoopDeck], workers: int, progress: Progress | None) -> list[LoopRun]:
    runs: dict[int, LoopRun] = {}
    waiting = list(range(len(loops)))
    for attempt in ATTEMPTS:
        jobs = [_job(loops[index], attempt) for index in waiting]
        given_up = []
        for position, output in client.run_all(jobs, workers):
            index = waiting[position]
            deck, _ = jobs[position]
            is_capped = output.data.shape[1] >= deck.max_points
            runs[index] = _run(loops[index], output, is_capped)
            if runs[index].stop and not is_capped and not output.lost:
                given_up.append(index)
            if progress:
                progress(len(runs), len(loops))
        waiting = given_up
    return [runs[index] for index in range(len(loops))]


def _job(loop: LoopDeck, attempt: Retry) -> tuple[Deck, list[str]]:
    options, analysis = loop.settings(attempt)
    max_points = _POINTS_FOR_THE_START + _POINTS_IN_A_SAMPLE * loop.scenario.steps
    return client.make_deck([*loop.lines, options], loop.nodes, max_points), [analysis]


def _run(loop: LoopDeck, output: Output, is_capped: bool) -> LoopRun:
    """Cut ngspice's output to the time for which the loop is closed."""
    scenario = loop.scenario
    end = scenario.times[-1]
    points = output.data.T
    points = points[np.logical_and.accumulate(np.isfinite(points).all(axis=1))]
    t = points[:, 0] - loop.closing_time
    values = points[:, 1:]
    if len(t) and t[-1] >= end:  # the deck runs a little longer
        last = interpolated(t, values, np.array([end]))
        values = np.vstack([values[t < end], last])
        t = np.append(t[t < end], end)
    is_closed = t >= -_ROUNDING * end
    t = t[is_closed]
    values = values[is_closed]
    if not len(t) or t[0] > _ROUNDING * end:  # under `uic`, ngspice leaves t = 0 out
        idle = scenario.idle_move(loop.plant.initial)
        t = np.append(0.0, t)
        values = np.vstack([np.concatenate([loop.plant.initial, idle, idle]), values])
    t[0] = 0.0

    stop = ""
    if t[-1] < end:
        cause = "it needs too many time points, as when a circuit oscillates"
        stop = f"The run stopped after {engineering(t[-1], 's')}: "
        stop += f"{cause if is_capped else output.reason}."
    model = scenario.plant
    x, u, demands = np.hsplit(values, [model.states, model.states + model.controls])
    return LoopRun(LoopWaveform(t, x, u), demands, stop)
