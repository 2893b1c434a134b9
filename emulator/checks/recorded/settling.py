"""Gives a record the verdict and the metrics that a simulated transient gets.

Distances are fractions of full scale.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from circuits.circuit.external import ExternalCircuit
from circuits.common.errors import InputError
from circuits.common.quantities import engineering, percent
from emulator.checks.measurements import StepResponse, measure_response
from emulator.checks.recorded.noise import ChannelNoise, estimate_noise, swing_between
from emulator.checks.recorded.recording import Record
from emulator.transients.trajectory import (
    AT_EQUILIBRIUM,
    BAND,
    Trajectory,
    Verdict,
    output_columns,
    settling_time,
)
from emulator.transients.verdicts import SETTLED_WITHIN, Judgement, judge_steady_reading

ENGINE = "recording"
"""What results give as the engine of a recorded run."""

_DEFAULT_BAND = 3  # times the noise floor, where the usual band is narrower
_NOISIEST = 0.025  # a record with more noise than this can show nothing
_END = 0.9  # of a record: from here on, its mean is the end value
_LATEST_SETTLING = 0.7  # of a record: the rest must show that it stays
_SUSTAINED = 0.9  # a swing that keeps this much of its earlier size does not die away
_SIGNIFICANT = 4.5  # standard errors
_NEGLIGIBLE_DRIFT = 0.05  # of the band, in a sixth of the record
_SMOOTHING = 32  # independent samples, in the running means of the metrics
_LONGEST_WINDOW = 0.05  # of a record
_MOST_KEPT = 20_000  # samples that a result keeps, for its plots


class MeasuredRun(NamedTuple):
    """One record, with all that was found of it."""

    record: Record
    noise: list[ChannelNoise]
    """Of each variable."""
    trajectory: Trajectory
    """Its last sample is the end value, which is a mean."""
    settling_time: float | None
    response: StepResponse
    has_transient: bool
    """Whether any variable moves by more than the band."""


def measure_records(
    circuit: ExternalCircuit, records: Sequence[Record], band: float | None
) -> tuple[list[MeasuredRun], float]:
    """Judge each record's settling. Also gives the band, which by default clears the noise."""
    width = circuit.problem.width
    noises = [[estimate_noise(t, column) for column in (x / width).T] for t, x in records]
    floors = np.max([[noise.floor for noise in each] for each in noises], axis=0)
    floor = float(floors[circuit.problem.is_output].max())
    used = band or max(BAND, float(f"{_DEFAULT_BAND * floor:.2g}"))
    runs = [_measure(circuit, record, noise, used) for record, noise in zip(records, noises)]
    if all(run.trajectory.verdict == Verdict.OSCILLATING for run in runs):
        return runs, used  # which no band would change
    if floor > _NOISIEST:
        raise InputError(
            f"The recording's noise is {percent(floor)} of full scale, which is too much to judge "
            "it. Check each channel's scale, and record with averaging."
        )
    if used < floor:
        raise InputError(
            f"The settling band of {percent(used)} is below the recording's noise and "
            f"quantisation, which are {percent(floor)} of full scale. Give a band of "
            f"{percent(_DEFAULT_BAND * floor)}, or record with averaging."
        )
    return runs, used


def smoothing_window(noise: ChannelNoise, samples: int) -> int:
    """The samples in a running mean that takes most of the noise out of a metric."""
    if noise.floor < BAND / 10:
        return 1
    return max(int(min(_SMOOTHING * noise.correlation, _LONGEST_WINDOW * samples)), 1)


def _measure(
    circuit: ExternalCircuit, record: Record, noise: list[ChannelNoise], band: float
) -> MeasuredRun:
    problem = circuit.problem
    t, x = record
    is_end = t >= _END * t[-1]
    end = x[is_end].mean(axis=0)
    offsets = (x - end) / problem.width
    outputs = np.flatnonzero(problem.is_output)
    settled_at = max(_settled_at(t, offsets[:, i], noise[i], band) for i in outputs)
    has_transient = settled_at > 0
    ripple, ringing = _swings(circuit, t, offsets, noise)
    reading = problem.rounded(circuit.bounded(end))
    if ringing:
        judged = ringing
    elif too_soon := _too_soon(
        t, offsets[:, outputs], [noise[i] for i in outputs], band, settled_at
    ):
        judged = Judgement(Verdict.SLOW, too_soon)
    else:
        judged = judge_steady_reading(circuit, reading)

    def trajectory(values: np.ndarray, stride: int) -> Trajectory:
        return Trajectory(
            t=np.append(t[:-1:stride], t[-1]),
            x=np.vstack([values[:-1:stride], end]),
            verdict=judged.verdict,
            message=judged.message,
            reading=reading,
            width=problem.width,
            engine=ENGINE,
            outputs=output_columns(problem),
        )

    stride = -(-len(t) // _MOST_KEPT)
    smooth = np.column_stack(
        [uniform_filter1d(x[:, i], smoothing_window(each, len(t))) for i, each in enumerate(noise)]
    )
    response = measure_response(circuit, trajectory(smooth, stride), band)
    # A running mean would hide a brief peak, so single samples count too, less their noise.
    margins = np.array([_SIGNIFICANT * each.floor for each in noise])
    past_the_end = (-np.sign(offsets[0]) * offsets - margins)[:, outputs]
    outside = np.abs(x - problem.region.project(x)) / problem.width - margins
    response = response._replace(
        overshoot=max(response.overshoot, float(past_the_end.max())),
        excursion=max(response.excursion, float(outside.max())),
        ripple=ripple,
    )
    seconds = settled_at if judged.verdict in AT_EQUILIBRIUM else None
    return MeasuredRun(record, noise, trajectory(x, stride), seconds, response, has_transient)


def _settled_at(t: np.ndarray, offsets: np.ndarray, noise: ChannelNoise, band: float) -> float:
    """When one variable last comes within the band of its end value."""
    envelope = noise.envelope(offsets, noise.window_for(band, len(t)))
    if envelope[-1] > band:
        return float(t[-1])
    return settling_time(t, np.append(envelope[:-1], 0.0)[:, None], band)


def _swings(
    circuit: ExternalCircuit, t: np.ndarray, offsets: np.ndarray, noise: list[ChannelNoise]
) -> tuple[float, Judgement | None]:
    """The largest ripple at the end, peak to peak, and the verdict if it is above the noise."""
    ripple = 0.0
    judged = None
    for name, values, channel in zip(circuit.problem.names, offsets.T, noise):
        late = swing_between(t, values, channel, 0.75, 1.0)
        early = swing_between(t, values, channel, 0.5, 0.75)
        if late is None:  # perhaps the period is long
            late = swing_between(t, values, channel, 0.5, 1.0)
            early = swing_between(t, values, channel, 0.25, 0.75)
        if late is None:
            continue
        is_largest = 2 * late.amplitude > ripple
        ripple = max(ripple, 2 * late.amplitude)
        if late.amplitude <= max(channel.rms, SETTLED_WITHIN) or (judged and not is_largest):
            continue
        swing = (
            f"{name} swings by {percent(2 * late.amplitude)} of full scale at about "
            f"{engineering(late.frequency, 'Hz', 2)}, above its noise of {percent(channel.rms)}."
        )
        uncertain = _SIGNIFICANT * channel.of_mean(len(t) // 4)
        if early is not None and late.amplitude + uncertain < _SUSTAINED * early.amplitude:
            message = f"the record ends too soon: {swing} That dies away, so record for longer."
            judged = judged or Judgement(Verdict.SLOW, message)
        else:
            judged = Judgement(Verdict.OSCILLATING, f"{swing} {circuit.advice.oscillation}")
    return ripple, judged


def _too_soon(
    t: np.ndarray, offsets: np.ndarray, noise: list[ChannelNoise], band: float, settled_at: float
) -> str:
    """Why the record does not show that the circuit has settled. Empty if it does."""
    length = engineering(t[-1], "s")
    if settled_at == 0:
        return (
            f"nothing moves by more than the band in the record's {length}, so it shows no "
            "settling. Record for longer, from another start, and check --release."
        )
    still_to_go = max(_still_to_go(t, *pair, band) for pair in zip(offsets.T, noise))
    if settled_at > _LATEST_SETTLING * t[-1] or still_to_go > band:
        return f"the record ends too soon: it is still moving after {length}. Record for longer."
    return ""


def _still_to_go(t: np.ndarray, values: np.ndarray, noise: ChannelNoise, band: float) -> float:
    """Carry on the means of the last three sixths of the record, as a geometric series."""
    even = np.interp(np.linspace(t[-1] / 2, t[-1], len(t)), t, values)
    means = [part.mean() for part in np.array_split(even, 3)]
    earlier, later = np.diff(means)
    samples = int(np.count_nonzero(t >= 5 / 6 * t[-1]))
    uncertain = _SIGNIFICANT * np.sqrt(2) * noise.of_mean(samples)
    if noise.rms < noise.step / 3:  # too little noise to dither, so one code may change late
        uncertain += noise.step
    if abs(later) <= max(uncertain, _NEGLIGIBLE_DRIFT * band) or earlier * later < 0:
        return 0.0
    if abs(later) >= abs(earlier):
        return np.inf
    ratio = later / earlier
    return float(abs(later) * ratio / (1 - ratio))
