"""The corners of process, supply and temperature at which `verify` repeats its runs."""

from collections.abc import Sequence
from typing import Protocol

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import engineering, percent
from circuits.common.text import listed


class CornerRun(Protocol):
    """What ranks a run."""

    @property
    def corner(self) -> str | None: ...
    @property
    def failures(self) -> list[str]: ...
    @property
    def error(self) -> float | None: ...
    @property
    def settling_time(self) -> float | None: ...


def corners_of(circuit: Circuit, simulates_devices: bool) -> dict[str, Circuit]:
    """The circuit at each corner, by name. It refuses a circuit or an engine that has none."""
    circuit.require(Capability.CORNERS, "--corners")
    if not simulates_devices:
        raise InputError(
            "--corners needs the circuit's own devices, and this engine does not simulate them. "
            "Use the engine ngspice."
        )
    return circuit.corners()


def worst_run(runs: Sequence[CornerRun]) -> CornerRun:
    """A run that fails is worse than any that passes, and one with no answer is worst of all."""

    def badness(run: CornerRun) -> tuple[bool, bool, float]:
        has_no_answer = run.settling_time is None or run.error is None
        return bool(run.failures), has_no_answer, run.error or 0.0

    return max(runs, key=badness)


def corner_report(runs: Sequence[CornerRun]) -> list[str]:
    """Sentences that name the worst corner, those that fail, and the slowest."""
    names = list(dict.fromkeys(run.corner for run in runs))
    worst = worst_run(runs)
    outcome = "where a run does not settle on an optimum"
    if worst.settling_time is not None and worst.error is not None:
        outcome = f"with an error of {percent(worst.error)} of full scale"
    sentences = [f"The worst of {len(names)} corners is ({worst.corner}), {outcome}."]
    failing = list(dict.fromkeys(f"({run.corner})" for run in runs if run.failures))
    if failing:
        sentences.append(f"Runs fail at {len(failing)} corner(s): {listed(failing)}.")
    slowest = max(runs, key=lambda run: run.settling_time or 0.0)
    if slowest.settling_time:
        settling = engineering(slowest.settling_time, "s")
        sentences.append(f"The slowest is ({slowest.corner}), which settles in {settling}.")
    return sentences
