"""What `verify` and `compare` both do with a recording, before each judges it in its own way."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.external import ObservedCircuit
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import percent, positive
from circuits.common.text import AnyPath, listed
from emulator.checks.recorded.recording import Recording, as_recording
from emulator.checks.recorded.settling import MeasuredRun, measure_records
from emulator.judge import distance
from emulator.judge.signs import mirrored_variables
from emulator.records.tags import stored_as
from emulator.transients.trajectory import AT_EQUILIBRIUM, BAND, Trajectory


class _UsualBand(float):
    """A band that the caller did not choose, and that may be widened to clear the noise."""


USUAL_BAND: float = _UsualBand(BAND)


@stored_as("RecordingFacts")
@dataclass(frozen=True, eq=False)
class RecordingFacts:
    """What was found of a recorded waveform. Distances are fractions of full scale.

    Attributes
    ----------
    file : str
    samples : int
        From the release on, in all of its runs.
    noise, step : list of float
        For each variable, its RMS noise, and the step of its quantisation or 0.
    fitted_epsilon : float or None
        From `compare`: the ε, in seconds, with which the ideal equation fits best.
    fit_uncertainty : float or None
        Its standard error, as a share of it.
    simulated : Trajectory or None
        From `compare` with hardware: its simulation, from the start of the examined run.
    simulation_error : float or None
        The largest distance between the recording and that simulation.
    """

    file: str
    samples: int
    noise: list[float]
    step: list[float]
    fitted_epsilon: float | None = None
    fit_uncertainty: float | None = None
    simulated: Trajectory | None = field(default=None, repr=False)
    simulation_error: float | None = None


class MeasuredRecording(NamedTuple):
    circuit: ObservedCircuit
    """The circuit that was recorded, of which only the problem and the equation are known."""
    runs: list[MeasuredRun]
    starts: np.ndarray | None
    """A row for each run, if the user has said where it started."""
    band: float
    facts: RecordingFacts
    remarks: list[str]


def measure_recording(
    design: Circuit,
    measured: AnyPath | Recording,
    x0: Any,
    t_stop: float | str | None,
    band: float | str,
) -> MeasuredRecording:
    """Read a recording of a circuit for the problem of `design`, and judge each run's settling."""
    recording = as_recording(measured)
    circuit = ObservedCircuit.of(design)
    length = None if t_stop is None else positive(t_stop, "s", "t_stop")
    asked_band = None if isinstance(band, _UsualBand) else positive(band, "", "The settling band")
    records = recording.records(circuit.problem, length)
    runs, used_band = measure_records(circuit, records, asked_band)
    starts = None
    if x0 is not None:
        starts = _starts(circuit, x0, len(runs))
        runs = [_with_reset_error(circuit, run, start) for run, start in zip(runs, starts)]

    facts = RecordingFacts(
        file=recording.name,
        samples=sum(len(record.t) for record in records),
        noise=np.max([[noise.rms for noise in run.noise] for run in runs], axis=0).tolist(),
        step=np.max([[noise.step for noise in run.noise] for run in runs], axis=0).tolist(),
    )
    remarks = []
    if asked_band is None and used_band > BAND:
        remarks.append(
            f"The settling band is widened to {percent(used_band)} of full scale, to clear the "
            "recording's noise and quantisation."
        )
    ends = [run.trajectory.x[-1] for run in runs if run.trajectory.verdict in AT_EQUILIBRIUM]
    if mirrored := mirrored_variables(circuit, ends):
        remarks.append(
            f"The channel of {listed(mirrored)} seems to have the wrong sign, since it ends on the "
            "mirror image of an optimum. Give it a negative scale."
        )
    return MeasuredRecording(circuit, runs, starts, used_band, facts, remarks)


def refuse_with_recording(**options: object) -> None:
    """Refuse each option that was given and that only a simulation can use."""
    given = [name for name, value in options.items() if value not in (None, False, 0)]
    if given:
        raise InputError(
            f"{listed(given)} cannot act on a waveform that is already recorded. Leave that out. "
            "The value at which a live input was held is given with --input."
        )


def _starts(circuit: Circuit, x0: Any, runs: int) -> np.ndarray:
    starts = circuit.problem.starts(x0)
    if len(starts) not in (1, runs):
        raise InputError(
            f"The recording has {runs} run(s), and x0 has {len(starts)} starts. "
            "Give one for each, or leave x0 out."
        )
    return np.broadcast_to(starts, (runs, circuit.problem.n))


def _with_reset_error(circuit: Circuit, run: MeasuredRun, start: np.ndarray) -> MeasuredRun:
    missed = distance(circuit, run.record.x[0], start)
    return run._replace(trajectory=replace(run.trajectory, reset_error=missed))
