"""The DACs and ADCs of one network, with their codes and their errors.

A converter of N bits has 2^N codes, spread evenly from -level to +level. Its gain error is
relative, and its offset error is a share of the level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.technologies.opamp.parameters.sections import Converter, Trim
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.spec import OpAmpHardware


def converter(kind: str, hardware: OpAmpHardware, level: float) -> Converter | Trim:
    """The parameters of one kind of converter, with any stage that scales it to the signals."""
    if kind == PartKind.TRIM:
        return hardware.trim
    section = "input_dac" if kind == PartKind.INPUT else kind
    return hardware.converter(section, level)


class Bank(NamedTuple):
    """All of a network's converters of one kind, side by side."""

    level: float
    bits: int
    time: float
    """Of one conversion, in seconds."""
    gain_error: np.ndarray
    offset_error: np.ndarray
    wires: tuple[str, ...]
    """The wire that each drives or reads."""
    is_fitted: np.ndarray
    """For each wire, whether it has its converter. One with no ADC is read off the simulation."""

    @classmethod
    def of(
        cls,
        kind: str,
        parts: Sequence[Part],
        hardware: OpAmpHardware,
        level: float,
        wires: Sequence[str] = (),
    ) -> "Bank":
        """The converters of this kind among `parts`. A nominal part has no errors.

        They are in the order of the parts, or of `wires` if those are given.
        """
        parameters = converter(kind, hardware, level)
        members = {part.nodes[0]: part for part in parts if part.kind == kind}
        wires = tuple(wires or members)
        values = [members[wire].values if wire in members else {} for wire in wires]
        gain_error = np.array([each.get("gain_error", 0.0) for each in values])
        offset_error = np.array([each.get("offset_error", 0.0) for each in values])
        is_fitted = np.array([wire in members for wire in wires], bool)
        return cls(
            level, parameters.bits, parameters.time, gain_error, offset_error, wires, is_fitted
        )

    def volts(self, wanted: np.ndarray) -> np.ndarray:
        """The volts that DACs give for the codes nearest to the `wanted` volts."""
        return self.level * self._with_errors(self._quantised(wanted / self.level))

    def read(self, volts: np.ndarray) -> np.ndarray:
        """The volts that the ADCs' codes stand for, with `volts` at their inputs."""
        converted = self.level * self._quantised(self._with_errors(volts / self.level))
        return np.where(self.is_fitted, converted, volts)

    def _with_errors(self, fraction: np.ndarray) -> np.ndarray:
        return fraction * (1 + self.gain_error) + self.offset_error

    def _quantised(self, fraction: np.ndarray) -> np.ndarray:
        top_code = 2.0**self.bits - 1
        code = np.round(np.clip((fraction + 1) / 2, 0, 1) * top_code)
        return code * 2 / top_code - 1

    def commands(self, time: float) -> tuple[list[str], list[str]]:
        """`read` for ngspice: commands that convert each wire at `time`, and each reading."""
        top_code = 2**self.bits - 1
        commands = []
        readings = []
        for i, (gain, offset) in enumerate(zip(self.gain_error, self.offset_error)):
            if not self.is_fitted[i]:
                commands.append(f"meas tran held{i} find v({self.wires[i]}) at={time:.10g}")
                readings.append(f"held{i}")
                continue
            share = f"(held*{(1 + gain) / self.level:.15g} + {1 + offset:.15g})/2"
            commands += [
                f"meas tran held find v({self.wires[i]}) at={time:.10g}",
                f"let code{i} = min(max(floor({share}*{top_code} + 0.5),0),{top_code})",
            ]
            readings.append(f"(2*code{i}/{top_code} - 1)*{self.level!r}")
        return commands, readings
