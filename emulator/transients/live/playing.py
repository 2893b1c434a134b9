"""Plays a table of inputs into one continuous transient."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.problems.input_tables import InputTable
from circuits.spice.retries import ATTEMPTS, FIRST_ATTEMPT
from emulator.engines.protocol import MOST_CORNERS, Engine, OpenTransient, Plan, Waveform, joined
from emulator.transients.live.script import Script, with_clipping_corners
from emulator.transients.simulator import Simulator
from emulator.transients.state_ranges import range_passed
from emulator.transients.trajectory import AT_EQUILIBRIUM, Trajectory, Verdict, output_columns
from emulator.transients.verdicts import SETTLED_WITHIN, Judgement, window

_FIRST_WAIT = 10.0
"""In eps: when a row that is held until it settles is first looked at. Each later wait doubles."""
_MOST_OSCILLATIONS = 3
"""After this many oscillating rows in turn, the others are not played."""
_CLOSEST_CORNERS = 1e-8
"""As a share of the longest step. ngspice cannot tell closer corners apart."""
_SPARE_STEPS, _SPARE_FACTOR = 2e5, 10
"""A transient must say at the outset how long it may last, and its rows may need longer to settle.

So it asks for this many of its longest steps, and this many times the expected length besides.
"""
_OTHER_VECTORS = 9
"""About how many vectors a recording holds beside the circuit's nodes."""
_TOO_LONG = "it needs too many time points, as when a circuit oscillates or a table is very long"


class Held(NamedTuple):
    """What the circuit did from the moment that one row was set."""

    began: float
    """Seconds from the release."""
    wave: Waveform
    judged: Judgement


class Playback(NamedTuple):
    """What was played, and what the circuit did."""

    script: Script
    wave: Waveform
    held: list[Held]
    """The rows that were played. For inputs that move, any wait before they do."""
    stop: str
    """Why it ended early, if it did."""
    retried: bool = False


def longest_step(circuit: Circuit, interval: float = 0.0) -> float:
    """The cap on the time step, in seconds, for inputs that change every `interval` seconds.

    Long steps make a long hold cheap. But ngspice's shortest step is 1e-11 of its longest, and
    must still resolve the circuit's fastest moves.
    """
    for_settling = circuit.horizon * circuit.epsilon / 10
    for_interval = min(interval / 20, 1e5 * circuit.epsilon)
    for_very_long_interval = interval / 2000
    return max(for_settling, for_interval, for_very_long_interval)


@dataclass
class InputPlayer:
    """A circuit and its start. A run that the engine gives up is made again, more patiently."""

    circuit: Circuit
    """It is replaced by the circuit as the engine runs it."""
    state: np.ndarray
    tighten: float = 1.0
    """Divide the error that a step may make by this."""
    engine: str | Engine = "ngspice"

    def __post_init__(self) -> None:
        self.procedure = Simulator(self.engine).procedure(self.circuit)
        self.circuit = self.procedure.engine.subject(self.circuit)
        self._usual, *_, self._longest = self.procedure.plans(self.circuit)
        self._most_points = caps.STORED_VALUES // (len(self.circuit.nodes) + _OTHER_VECTORS)

    def rows(
        self,
        rows: np.ndarray,
        hold: float | None,
        go_on: Callable[[int, Held], bool] | None = None,
        first: float = 0.0,
    ) -> Playback:
        """Hold each row for `hold` seconds, or with None until the circuit has settled.

        `go_on` may end the run after any row. The `first` row may have a hold of its own.
        """
        play = partial(self._play_rows, rows=rows, hold=hold, go_on=go_on, first=first)
        expected = first + len(rows) * (hold or self._usual.duration)
        return self._with_retries(play, rows[0], longest_step(self.circuit, hold or 0.0), expected)

    def moving(self, table: InputTable, wait: bool) -> Playback:
        """Run in straight lines from row to row of a table that has times."""
        assert table.times is not None
        script = Script(table.times - table.times[0], table.values)
        script = with_clipping_corners(self.circuit, script)
        return self.path(script, float(script.times[-1]), wait)

    def path(self, script: Script, end: float, wait: bool = False) -> Playback:
        """Follow the script until `end`. To `wait` is to settle first, which delays the script."""
        max_step = longest_step(self.circuit, end / len(script.times))
        earliest = _CLOSEST_CORNERS * max_step * np.arange(len(script.times))
        spaced = np.maximum.accumulate(script.times - earliest) + earliest
        length = max(end, spaced[script.times <= end][-1])
        play = partial(
            self._play_path, script=Script(spaced, script.values), length=length, wait=wait
        )
        return self._with_retries(play, script.values[0], max_step, end)

    def trajectory(self, playback: Playback) -> Trajectory:
        """The whole playback in the problem's units, under its worst verdict."""
        circuit = self.circuit
        dynamics = circuit.dynamics
        wave = playback.wave
        judged = _overall(playback)
        remarks = self.procedure.remarks(circuit, self.state, wave, judged.verdict)
        has_duals = len(dynamics.dual_states) > 0 and circuit.shows_further_states
        return Trajectory(
            t=wave.t,
            x=circuit.to_problem(wave.observed),
            verdict=judged.verdict,
            message=" ".join([judged.message, *remarks.sentences]),
            reading=circuit.answer(wave.observed[-1]),
            width=circuit.problem.width,
            outputs=output_columns(circuit.problem),
            engine=self.procedure.engine.name,
            peaks=remarks.peaks,
            retried=playback.retried,
            solver_seconds=wave.seconds,
            multipliers=dynamics.to_multipliers(wave.states) if has_duals else None,
            range_warning=range_passed(dynamics, wave.states) or None,
        )

    def deck(self, playback: Playback, readings: np.ndarray) -> str:
        """The playback as a deck for `ngspice -b`, which reads x at the times `readings`."""
        step = longest_step(self.circuit, playback.wave.t[-1] / len(readings))
        return self.circuit.playback(self.state, *playback.script, readings, step)

    def _with_retries(
        self,
        play: Callable[[OpenTransient], Playback],
        inputs: np.ndarray,
        max_step: float,
        expected: float,
    ) -> Playback:
        """The first attempt that has no fault, or else the one that got furthest."""
        steps = _SPARE_STEPS + _SPARE_FACTOR * expected / max_step
        plan = Plan(steps * max_step, tighten=self.tighten, max_step=max_step)
        failures = []
        for attempt in ATTEMPTS:
            transient = self.procedure.engine.open(self.circuit, plan.retried(attempt), record=True)
            try:
                transient.reset(self.state, inputs)
                playback = play(transient)._replace(retried=attempt != FIRST_ATTEMPT)
            finally:
                transient.close()
            if not transient.fault:
                return playback
            failures.append(playback)
        return max(failures, key=lambda playback: playback.wave.t[-1])

    def _play_rows(
        self,
        transient: OpenTransient,
        rows: np.ndarray,
        hold: float | None,
        go_on: Callable[[int, Held], bool] | None,
        first: float,
    ) -> Playback:
        corners = [(0.0, rows[0])]
        held: list[Held] = []
        points = 0
        stop = ""
        for k, row in enumerate(rows):
            if k > 0:
                arrival = transient.time + self.circuit.input_time
                _end_path_at(corners, transient.time)
                corners.append((arrival, row))
                transient.set_inputs(np.array([arrival]), row[None])
            held.append(self._hold(transient, row, first if first and k == 0 else hold))
            points += len(held[-1].wave.t)
            stop = self._reason_to_stop(held, points, must_finish=bool(hold))
            if stop or (go_on and not go_on(k, held[-1])):
                break
        times, values = zip(*corners)
        script = Script(np.array(times), np.array(values))
        return Playback(script, joined([each.wave for each in held]), held, stop)

    def _play_path(
        self, transient: OpenTransient, script: Script, length: float, wait: bool
    ) -> Playback:
        values = script.values
        held = []
        stop = ""
        if wait:
            held.append(self._hold(transient, values[0], None))
            stop = self._reason_to_stop(held, 0, must_finish=True)
        waves = [each.wave for each in held]
        times = script.times + transient.time
        end = transient.time + length
        points = 0
        for begin in range(1, max(len(times), 2), MOST_CORNERS):
            if stop:
                break
            after = begin + MOST_CORNERS
            transient.set_inputs(times[begin:after], values[begin:after])
            until = end if after >= len(times) else times[after - 1]
            wave = transient.advance(until, min(caps.TIME_POINTS, self._most_points))
            waves.append(wave)
            points += len(wave.t)
            if wave.fault or wave.capped or points > self._most_points:
                stop = wave.fault or _TOO_LONG
        if times[0] > 0:  # the first row was held from the release until then
            times = np.append(0.0, times)
            values = np.vstack([values[:1], values])
        return Playback(Script(times, values), joined(waves), held, stop)

    def _hold(self, transient: OpenTransient, row: np.ndarray, hold: float | None) -> Held:
        """Run with the inputs at `row`, for `hold` or until its verdict is final."""
        began = transient.time
        circuit = self.circuit.at(row)
        most_points = caps.TIME_POINTS if hold else self._longest.max_points
        pieces: list[Waveform] = []
        for wait in self._waits(hold):
            pieces.append(transient.advance(began + wait, self._usual.max_points))
            wave = joined(pieces)
            if wave.fault:
                return Held(began, wave, Judgement(Verdict.FAILED, wave.fault))
            is_early = not hold and not wave.capped and wait < self._usual.duration
            if is_early and self._clearly_moves(wave):
                continue
            judged = self.procedure.judge(circuit, wave)
            if hold:
                done = not wave.capped or judged.verdict == Verdict.OSCILLATING
            elif judged.verdict in (Verdict.SLOW, *AT_EQUILIBRIUM):
                done = not self.procedure.unfinished(judged, wave._replace(capped=False))
            else:  # early on, a swing or a signal at its rail may still pass
                done = not is_early
            if done or len(wave.t) > most_points:
                break
        return Held(began, wave, judged)

    def _waits(self, hold: float | None) -> Iterator[float]:
        """The times, from the start of a row, at which to look at the circuit."""
        while hold:  # again and again, since a stretch may be capped before it gets there
            yield hold
        wait = _FIRST_WAIT * self.circuit.epsilon + 2 * self.circuit.input_time
        while wait < self._longest.duration:
            yield wait
            wait *= 2
        yield max(self._longest.duration, wait / 2 * 1.1)  # at least a tenth after the last look

    def _clearly_moves(self, wave: Waveform) -> bool:
        """A quick look at the last tenth of a run, which spares most calls of the judge."""
        variables = wave.observed[:, : len(self.circuit.dynamics.free)]
        _, tail = window(wave.t, variables, 0.9)
        return np.ptp(tail, axis=0).max() > 4 * SETTLED_WITHIN + 2 * self.procedure.engine.noise

    def _reason_to_stop(self, held: list[Held], points: int, must_finish: bool) -> str:
        """Why no more can be played after these rows, or nothing if more can."""
        last = held[-1].wave
        if last.fault:
            return last.fault
        cut_short = must_finish and last.capped
        oscillating = [
            each.judged.verdict == Verdict.OSCILLATING for each in held[-_MOST_OSCILLATIONS:]
        ]
        if oscillating[-1] and (cut_short or oscillating.count(True) == _MOST_OSCILLATIONS):
            return "the circuit oscillates"
        if cut_short or points > self._most_points:
            return _TOO_LONG
        return ""


def _end_path_at(corners: list[tuple[float, np.ndarray]], now: float) -> None:
    """Make `now` the last corner, by holding the last row or by cutting a DAC short on its way."""
    last_time, last_row = corners[-1]
    if last_time < now:
        corners.append((now, last_row))
    elif last_time > now:
        time_before, row_before = corners[-2]
        change = (last_row - row_before) * (now - time_before) / (last_time - time_before)
        corners[-1] = (now, row_before + change)


def _overall(playback: Playback) -> Judgement:
    """The first verdict that is neither settled nor slow, or else the last one."""
    judgements = [held.judged for held in playback.held]
    held_until = playback.held[-1].began + playback.held[-1].wave.t[-1] if judgements else -np.inf
    if held_until < playback.wave.t[-1] * (1 - 1e-9):
        judgements.append(Judgement(Verdict.MOVING, "the inputs moved to the end."))
    notable = [each for each in judgements if each.verdict not in (Verdict.SETTLED, Verdict.SLOW)]
    judged = notable[0] if notable else judgements[-1]
    if playback.stop and judged.verdict != Verdict.OSCILLATING:
        return Judgement(Verdict.FAILED, f"the run stopped early: {playback.stop}.")
    return judged
