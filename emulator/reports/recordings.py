"""What the reports of `verify` and `compare` add for a recorded waveform."""

from emulator.checks.recorded.check import RecordingFacts
from emulator.reports.summary import of_full_scale, show


def recording_facts(recording: RecordingFacts | None) -> dict[str, str]:
    if recording is None:
        return {}
    noise = f"{of_full_scale(max(recording.noise))} RMS"
    if any(recording.step):
        noise += f", in steps of {of_full_scale(max(recording.step))}"
    facts = {"recording": f"{recording.file}, {recording.samples:,} samples", "its noise": noise}
    if recording.fitted_epsilon is not None:
        facts["fitted time constant"] = show(recording.fitted_epsilon, "s")
    if recording.simulation_error is not None:
        facts["largest error from the simulation"] = of_full_scale(recording.simulation_error)
    return facts
