"""Plays a table of inputs into one continuous transient."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.problems.input_tables import InputTable
from emulator.engines.protocol import Waveform, joined
from emulator.transients.live.player import MOST_CORNERS, Pace, Player
from emulator.transients.live.script import Script, with_bends
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import AT_EQUILIBRIUM, Trajectory
from emulator.transients.verdicts import REST, Judgement, window

ATTEMPTS = 3
MOVING = "moving"
"""The verdict where the inputs never stand still."""
_FIRST_WAIT, _GROWTH = 10.0, 2.0
_MOST_OSCILLATIONS = 3


class Held(NamedTuple):
    """What the circuit did from the moment that one row was set."""

    began: float
    wave: Waveform
    judged: Judgement


class Playback(NamedTuple):
    script: Script
    wave: Waveform
    held: list[Held]
    """The rows that were played. For inputs that move, the wait before they do, if there was one."""
    stop: str
    """Why it ended early, if it did."""
    attempt: int


def longest_step(circuit: Circuit, interval: float = 0.0) -> float:
    """ngspice's shortest step is 1e-11 of this, and must still resolve the circuit's fastest moves."""
    return max(
        circuit.horizon * circuit.epsilon / 10,
        min(interval / 20, 1e5 * circuit.epsilon),
        interval / 2000,
    )


@dataclass
class InputPlayer:
    """A circuit and its start, ready to be played to. A run that ngspice gives up is made again, more patiently."""

    circuit: Circuit
    state: np.ndarray
    tighten: float = 1.0

    def __post_init__(self) -> None:
        self.procedure = Simulator().procedure(self.circuit)
        solver = self.procedure.solver(self.circuit, None)
        self.solver = solver._replace(step_error=solver.step_error / self.tighten)
        self.plans = list(self.procedure.plans(self.circuit, self.solver))
        self.most_points = caps.STORED_VALUES // (len(self.circuit.nodes) + 9)

    def rows(
        self,
        rows: np.ndarray,
        hold: float | None,
        go_on: Callable[[int, Held], bool] | None = None,
        first: float = 0.0,
    ) -> Playback:
        """Hold each row for `hold`, or until the circuit rests. `go_on` may end the run after any row.

        The first row may have a hold of its own.
        """

        def play(player: Player) -> tuple[Script, list[Held], list[Waveform], str]:
            corners, held, points, stop = [(0.0, rows[0])], list[Held](), 0, ""
            for k, row in enumerate(rows):
                if k:
                    now, edge = player.time, self.circuit.input_time
                    if corners[-1][0] > now:  # a DAC is cut short on its way
                        (t0, a), (t1, b) = corners[-2:]
                        corners[-1] = (now, a + (b - a) * (now - t0) / (t1 - t0))
                    corners += [(now, corners[-1][1])] * (corners[-1][0] < now) + [
                        (now + edge, row)
                    ]
                    player.steer(np.array([now + edge]), row[None])
                held.append(self._hold(player, row, first if first and not k else hold))
                points += len(held[-1].wave.t)
                if (stop := self._reason_to_stop(held, points, hold)) or (
                    go_on and not go_on(k, held[-1])
                ):
                    break
            script = Script(
                np.array([t for t, _ in corners]), np.array([values for _, values in corners])
            )
            return script, held, [each.wave for each in held], stop

        total = first + len(rows) * (hold or self.plans[0].duration)
        return self._tried(play, rows[0], longest_step(self.circuit, hold or 0.0), total)

    def moving(self, table: InputTable, wait: bool) -> Playback:
        """Run in straight lines from row to row."""
        assert table.times is not None
        script = with_bends(self.circuit, Script(table.times - table.times[0], table.values))
        return self.path(script, float(script.times[-1]), wait)

    def path(self, script: Script, end: float, wait: bool = False) -> Playback:
        """Follow the script until `end`. To `wait` is to come to rest first, which delays the script."""
        max_step = longest_step(self.circuit, end / len(script.times))
        least = (
            1e-8 * max_step * np.arange(len(script.times))
        )  # ngspice cannot tell closer corners apart
        spaced = np.maximum.accumulate(script.times - least) + least

        def play(player: Player) -> tuple[Script, list[Held], list[Waveform], str]:
            held = [self._hold(player, script.values[0], None)] if wait else []
            waves, stop = [each.wave for each in held], self._reason_to_stop(held, 0, 1.0)
            times, values = spaced + player.time, script.values
            last, points = player.time + max(end, spaced[script.times <= end][-1]), 0
            for k in range(1, max(len(times), 2), MOST_CORNERS):
                if stop:
                    break
                player.steer(times[k : k + MOST_CORNERS], values[k : k + MOST_CORNERS])
                until = last if k + MOST_CORNERS >= len(times) else times[k + MOST_CORNERS - 1]
                waves.append(player.run(until, min(caps.TIME_POINTS, self.most_points)))
                points += len(waves[-1].t)
                stop = waves[-1].fault or self._too_long(
                    waves[-1].capped or points > self.most_points
                )
            first = int(times[0] > 0)
            return (
                Script(np.append([0.0][:first], times), np.vstack([values[:first], values])),
                held,
                waves,
                stop,
            )

        return self._tried(play, script.values[0], max_step, end)

    def trajectory(self, playback: Playback) -> Trajectory:
        circuit, wave, dynamics = self.circuit, playback.wave, self.circuit.dynamics
        found = [held.judged for held in playback.held]
        if not found or playback.held[-1].began + playback.held[-1].wave.t[-1] < wave.t[-1] * (
            1 - 1e-9
        ):
            found.append(Judgement(MOVING, "the inputs moved to the end."))
        verdict, message, _ = next(
            (each for each in found if each.verdict not in ("settled", "slow")), found[-1]
        )
        if playback.stop and verdict != "oscillating":
            verdict, message = "failed", f"the run stopped early: {playback.stop}."
        remarks, peaks = self.procedure.remarks(circuit, self.state, wave, verdict)
        return Trajectory(
            t=wave.t,
            x=dynamics.to_problem(wave.states),
            verdict=verdict,
            message=message + remarks,
            reading=circuit.answer(wave.states[-1]),
            width=circuit.problem.width,
            engine=self.procedure.engine.name,
            peaks=peaks,
            retried=playback.attempt > 0,
            solver_seconds=wave.seconds,
            multipliers=dynamics.to_multipliers(wave.states) if len(dynamics.duals) else None,
        )

    def deck(self, playback: Playback, readings: np.ndarray) -> str:
        """For `ngspice -b`. It reads x at each of these times."""
        step = longest_step(self.circuit, playback.wave.t[-1] / len(readings))
        return self.circuit.playback(self.state, *playback.script, readings, step)

    def _tried(
        self,
        play: Callable[[Player], tuple[Script, list[Held], list[Waveform], str]],
        inputs: np.ndarray,
        max_step: float,
        total: float,
    ) -> Playback:
        found = []
        for attempt in range(ATTEMPTS):
            steps = 2e5 + 10 * total / max_step
            player = Player(
                self.circuit,
                self.state,
                inputs,
                Pace(max_step, steps, self.solver, attempt),
                record=True,
            )
            try:
                script, held, waves, stop = play(player)
            finally:
                player.close()
            found.append(Playback(script, joined(waves), held, stop, attempt))
            if not player.fault:
                return found[-1]
        return max(found, key=lambda playback: playback.wave.t[-1])

    def _hold(self, player: Player, row: np.ndarray, hold: float | None) -> Held:
        began, circuit = player.time, self.circuit.at(row)
        pieces: list[Waveform] = []
        for wait in self._waits(hold):
            pieces.append(player.run(began + wait, self.plans[0].max_points))
            wave = joined(pieces)
            if wave.fault:
                return Held(began, wave, Judgement("failed", wave.fault))
            if (
                not (hold or wave.capped)
                and wait < self.plans[0].duration
                and _moves(circuit, wave)
            ):
                continue
            judged = self.procedure.judge(circuit, wave)
            if hold:
                done = not wave.capped or judged.verdict == "oscillating"
            elif judged.verdict in ("slow", *AT_EQUILIBRIUM):
                done = not self.procedure.unfinished(judged, wave._replace(capped=False))
            else:  # early on, a swing or a rail may still pass
                done = wave.capped or wait >= self.plans[0].duration
            if done or len(wave.t) > (caps.TIME_POINTS if hold else self.plans[-1].max_points):
                break
        return Held(began, wave, judged)

    def _waits(self, hold: float | None) -> Iterator[float]:
        """The times, from the start of a row, at which to look at the circuit."""
        wait = hold or _FIRST_WAIT * self.circuit.epsilon + 2 * self.circuit.input_time
        while hold or wait < self.plans[-1].duration:
            yield wait
            wait = hold or _GROWTH * wait
        yield max(self.plans[-1].duration, wait / _GROWTH * 1.1)

    def _reason_to_stop(self, held: list[Held], points: int, hold: float | None) -> str:
        if not held or (last := held[-1]).wave.fault:
            return last.wave.fault if held else ""
        swinging = [each.judged.verdict == "oscillating" for each in held[-_MOST_OSCILLATIONS:]]
        if swinging[-1] and ((hold and last.wave.capped) or sum(swinging) == _MOST_OSCILLATIONS):
            return "the circuit oscillates"
        return self._too_long(bool(hold and last.wave.capped) or points > self.most_points)

    @staticmethod
    def _too_long(is_so: bool) -> str:
        return (
            "it needs too many time points, as when a circuit oscillates or a table is very long"
            * is_so
        )


def _moves(circuit: Circuit, wave: Waveform) -> bool:
    """A quick look, which spares most calls of the judge."""
    return (
        np.ptp(window(wave.t, wave.states[:, : len(circuit.dynamics.free)], 0.9)[1], axis=0).max()
        > 4 * REST
    )
