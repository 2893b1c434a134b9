"""Calibration by nulling: with every signal shorted, each trim is set until its node reads zero.

It suits a circuit that has a trim DAC on every sum. It needs no gradient, and no knowledge of a
trim's gain, which on a chip changes with the process and the temperature.
"""

from typing import NamedTuple

import numpy as np

from circuits.circuit.trimmable import TrimmableCircuit
from circuits.common.errors import SimulatorError
from emulator.transients.simulator import Simulator

_TEST_SETTING = 0.5
"""Of a trim's range. The reading there gives the trim's gain."""
_CORRECTIONS = 4
"""The nodes affect each other a little, and so each correction leaves about a fifth."""
_MOST_TIME_POINTS = 2000


class Nulled(NamedTuple):
    """A circuit with its offsets trimmed away, and what that cost."""

    circuit: TrimmableCircuit
    transients: int
    circuit_time: float


def null_offsets(
    circuit: TrimmableCircuit, shorted: TrimmableCircuit, simulator: Simulator
) -> Nulled:
    """`shorted` is the circuit's own, and shows each offset on one of its monitored nodes."""
    settings = np.zeros(len(shorted.monitored))
    offsets = _read(shorted, settings, simulator)
    gains = (_read(shorted, settings + _TEST_SETTING, simulator) - offsets) / _TEST_SETTING
    # Every trim moved at once, so a gain includes a little of its neighbours'.
    for correction in range(_CORRECTIONS):
        if correction:
            offsets = _read(shorted, settings, simulator)
        change = np.divide(offsets, gains, out=np.zeros(len(gains)), where=gains > 0)
        settings = np.clip(settings - change, -1, 1)
    readings = _CORRECTIONS + 1
    seconds = readings * (shorted.nulling_time + circuit.readout_time + circuit.latency)
    return Nulled(circuit.with_trim_settings(settings), readings, seconds)


def _read(shorted: TrimmableCircuit, settings: np.ndarray, simulator: Simulator) -> np.ndarray:
    launch = (shorted.with_trim_settings(settings), np.zeros(shorted.dynamics.size))
    (wave,) = simulator.waveforms([launch], shorted.nulling_time, max_points=_MOST_TIME_POINTS)
    if wave.fault:
        raise SimulatorError(
            f"A calibration run did not finish: {wave.fault}. "
            "Run `neurospice verify` without --calibrate to see what the circuit does."
        )
    return wave.signals[-1]
