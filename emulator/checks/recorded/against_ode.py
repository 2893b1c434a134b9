"""Sets a recording beside the ideal ODE, and beside our simulation of the same hardware."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import engineering, percent
from emulator.checks.comparison.ideal_ode import IdealOde
from emulator.checks.comparison.pairs import Pair, released
from emulator.checks.recorded.check import MeasuredRecording, RecordingFacts
from emulator.checks.recorded.fitting import EpsilonFit, fit_epsilon
from emulator.checks.recorded.settling import MeasuredRun, smoothing_window
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Verdict


class RecordedPairs(NamedTuple):
    circuit: Circuit
    """With the ε of the comparison."""
    pairs: list[Pair]
    facts: RecordingFacts
    sentence: str
    """What was fitted, and what was used."""


def pair_with_ode(recording: MeasuredRecording) -> RecordedPairs:
    """ε is always fitted, and the most certain run's is used unless the user has given one."""
    circuit = recording.circuit
    ode = IdealOde(circuit)
    fits = [fit_epsilon(ode, run) for run in recording.runs]
    known = [fit for fit in fits if fit.epsilon is not None]
    best = min(known, key=lambda fit: fit.uncertainty, default=fits[0])
    sentence = _on_epsilon(circuit, best)
    if best.epsilon is not None and circuit.epsilon_was_chosen:
        circuit = replace(circuit, epsilon=best.epsilon)

    ode = IdealOde(circuit)
    starts = [fit.start for fit in fits] if recording.starts is None else recording.starts
    pairs = [_pair(ode, run, start, recording.band) for run, start in zip(recording.runs, starts)]
    facts = recording.facts
    if best.epsilon is not None:
        facts = replace(facts, fitted_epsilon=best.epsilon, fit_uncertainty=best.uncertainty)
    return RecordedPairs(circuit, pairs, facts, sentence)


def _on_epsilon(circuit: Circuit, fit: EpsilonFit) -> str:
    """Only the product of the gain and 1/ε may show in a waveform, so the gain is named."""
    given = f"ε = {engineering(circuit.epsilon, 's')}"
    if fit.epsilon is None:
        return f"The record shows too little of a transient to fit ε, so {given} is used."
    gains = circuit.dynamics.gain
    gain = "the chosen gains" if np.ptp(gains) else f"gain {gains[0]:g}"
    sentence = (
        f"With form {circuit.dynamics.form.name} and {gain}, the fitted time constant is "
        f"{engineering(fit.epsilon, 's')} ± {100 * fit.uncertainty:.2g} %."
    )
    return sentence if circuit.epsilon_was_chosen else f"{sentence} The given {given} is used."


def _pair(ode: IdealOde, run: MeasuredRun, start: np.ndarray, band: float) -> Pair:
    """As for a simulated run, with the noise taken out of the waveforms' difference."""
    compared = released(ode, Simulator("ode"), start, run.trajectory, band, until_settled=False)
    pair = compared.pair
    errors = _beyond_noise(ode.circuit, run, compared.path.at(run.record.t))
    outputs = ode.circuit.problem.is_output
    noise = np.mean([each.rms**2 for each, counts in zip(run.noise, outputs) if counts])
    return replace(
        pair,
        max_error=max(errors, pair.final_error),
        rms_error=float(np.sqrt(max(pair.rms_error**2 - noise, 0.0))),
        settling_time=run.settling_time,
    )


def _beyond_noise(circuit: Circuit, run: MeasuredRun, other: np.ndarray) -> float:
    """The largest distance from another waveform, at the same times, that is not noise."""
    differences = (run.record.x - other) / circuit.problem.output_width
    return max(
        float(noise.envelope(column, smoothing_window(noise, len(column))).max())
        for noise, column in zip(run.noise, differences.T)
    )


def with_simulation(
    facts: RecordingFacts,
    design: Circuit,
    simulator: Simulator,
    run: MeasuredRun,
    start: np.ndarray,
) -> tuple[RecordingFacts, str]:
    """Simulate the hardware from the same start, for as long. Also gives a sentence on that."""
    subject = f"The simulation of {design.level_name} at ε = {engineering(design.epsilon, 's')}"
    t = run.record.t
    try:
        (simulated,) = simulator.run([design], design.problem.region.project(start)[None], t[-1])
    except InputError as refusal:
        raise InputError(f"{subject} cannot be made. {refusal}") from None
    if simulated.verdict == Verdict.FAILED:
        return facts, f"{subject} failed: {simulated.message}"
    at_samples = np.column_stack([np.interp(t, simulated.t, column) for column in simulated.x.T])
    error = _beyond_noise(design, run, at_samples)
    sentence = (
        f"{subject} is {simulated.verdict}, and stays within {percent(error)} of the recording."
    )
    return replace(facts, simulated=simulated, simulation_error=error), sentence
