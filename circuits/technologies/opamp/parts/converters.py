"""The DACs and ADCs of one network, with their codes and their drawn errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.technologies.opamp.parts.inventory import Part, converter
from circuits.technologies.opamp.spec import Hardware


class Bank(NamedTuple):
    """Converters of one kind, side by side. Each spans +-level."""

    level: float
    bits: int
    time: float
    gain_error: np.ndarray
    offset_error: np.ndarray

    @classmethod
    def of(cls, kind: str, parts: Sequence[Part], hardware: Hardware, level: float) -> "Bank":
        figures, drawn = (
            converter(kind, hardware, level),
            [part.values for part in parts if part.kind == kind],
        )
        gain, offset = (
            np.array([each.get(name, 0.0) for each in drawn])
            for name in ("gain_error", "offset_error")
        )
        return cls(level, figures.bits, figures.time, gain, offset)

    def volts(self, wanted: np.ndarray) -> np.ndarray:
        """What DACs give for the codes nearest to `wanted`."""
        return self.level * (
            self._nearest(wanted / self.level) * (1 + self.gain_error) + self.offset_error
        )

    def read(self, volts: np.ndarray) -> np.ndarray:
        """What the ADCs' codes say of `volts`."""
        return self.level * self._nearest(
            volts / self.level * (1 + self.gain_error) + self.offset_error
        )

    def _nearest(self, fraction: np.ndarray) -> np.ndarray:
        steps = 2.0**self.bits - 1
        return np.round(np.clip((fraction + 1) / 2, 0, 1) * steps) * 2 / steps - 1

    def commands(self, time: float) -> tuple[list[str], list[str]]:
        """`read` for ngspice: commands that convert each state at `time`, and an expression for each reading."""
        steps, commands, readings = 2**self.bits - 1, [], []
        for i, (gain, offset) in enumerate(zip(self.gain_error, self.offset_error)):
            fraction = f"(held*{(1 + gain) / self.level:.15g} + {1 + offset:.15g})/2"
            commands += [
                f"meas tran held find v(s{i}) at={time:.10g}",
                f"let code{i} = min(max(floor({fraction}*{steps} + 0.5),0),{steps})",
            ]
            readings.append(f"(2*code{i}/{steps} - 1)*{self.level!r}")
        return commands, readings
