"""The engine that stands for a user's `Instrument`."""

from collections.abc import Iterator, Sequence

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.text import listed
from emulator.engines.instrument.circuit import InstrumentCircuit
from emulator.engines.instrument.connection import InstrumentConnection
from emulator.engines.instrument.transient import InstrumentTransient
from emulator.engines.protocol import Engine, Launch, OpenTransient, Plan, Waveform

_NOISE_RANGE = 7.0
"""A few dozen readings of one value lie within so many standard deviations of each other."""


class InstrumentEngine(Engine):
    """There is one circuit on the bench, so the networks of a search take turns on it."""

    repeats = False
    has_waveforms = False
    side_by_side = False

    def __init__(self, instrument: object) -> None:
        self._connection = InstrumentConnection(instrument)
        self.name = self._connection.name

    @property
    def noise(self) -> float:  # type: ignore[override]
        return _NOISE_RANGE * self._connection.rms_noise

    @property
    def fault(self) -> str:
        return self._connection.fault

    def as_seen(self, circuit: Circuit) -> InstrumentCircuit:
        if isinstance(circuit, InstrumentCircuit):
            return circuit
        return InstrumentCircuit.of(circuit, connection=self._connection)

    def subject(self, circuit: Circuit) -> Circuit:
        return self.as_seen(circuit)

    def require_trimming(self, calibration: bool) -> None:
        if calibration:
            missing = self._connection.lacks("set_trims", "set_switches")
            purpose = "Calibration"
        else:
            missing = self._connection.lacks("set_trims")
            purpose = "Refinement"
        if missing:
            raise InputError(
                f"{purpose} needs the optional method(s) {listed(missing)}, which the {self.name} "
                "does not have. Add them, or give calibrate=False and refine=0."
            )

    def require_waveforms(self, purpose: str) -> None:
        raise InputError(
            f"The {self.name} gives readings but no waveforms, which {purpose} needs. Record one "
            "with an oscilloscope, and give it to verify or compare as `measured`."
        )

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        for index, (circuit, state) in enumerate(launches):
            transient = self.open(circuit, plan, record=True)
            transient.reset(state, circuit.problem.inputs.values)
            yield index, transient.advance(plan.duration, plan.max_points)

    def open(self, circuit: Circuit, plan: Plan, record: bool) -> OpenTransient:
        return InstrumentTransient(self.as_seen(circuit), plan, record)
