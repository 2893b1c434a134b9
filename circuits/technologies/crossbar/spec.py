"""The hardware keys of a crossbar. The defaults are those of the preset `rram`.

A value is an assumption unless it names one of these sources:

- Milo: CrossSim's fit to the RRAM of Milo et al., IRPS 2021 (`RRAM_Milo.py`).
- Joshi: CrossSim's fit to the PCM of Joshi et al., Nature Communications 2020 (`PCM_Joshi.py`).
- aihwkit: IBM's statistical model of PCM (`pcm_inference.rst`), and its default wire.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from circuits.common.errors import InputError
from circuits.common.quantities import engineering, quantity
from circuits.hardware.description import Fields, Hardware
from circuits.hardware.sections import Section
from circuits.hardware.units import (
    Delay,
    Fraction,
    Hertz,
    Impedance,
    Offset,
    Ratio,
    Seconds,
    Unit,
    Volts,
    Watts,
    above_zero,
    non_negative,
    whole,
)

_LARGEST_TILE = 1024
_MOST_CONDUCTANCE = 1.0
"""In siemens. A memory device has far less, so a greater value is in the wrong unit."""


def _signed(unit: str) -> tuple[BeforeValidator, Unit]:
    return BeforeValidator(lambda value: quantity(value, unit, "it")), Unit(unit)


class MemoryDevice(Section):
    """One programmable resistor. It is linear at the read voltage."""

    g_min: Annotated[float, *non_negative("S", _MOST_CONDUCTANCE)] = 50e-6  # Milo
    g_max: Annotated[float, *above_zero("S")] = 225e-6  # Milo
    programming_error: Annotated[float, *non_negative("", 100)] = 1.0
    """A multiple of the standard deviation sigma_0 + sigma_1 G + sigma_2 G^2."""
    sigma_0: Annotated[float, *_signed("S")] = 4.782321e-6  # Milo
    sigma_1: Annotated[float, *_signed("")] = -0.009107  # Milo
    sigma_2: Annotated[float, *_signed("ohm")] = 0.0
    stuck: Fraction = 0.0
    """The share of devices that ignore programming. Half stay at g_min, and half at g_max."""
    read_noise: Fraction = 0.005
    """The relative deviation, at g_max, of the noise that is too slow to change during a solve."""
    fast_noise: Fraction = 3e-4
    """The same for the noise that changes from one reading to the next."""
    noise_exponent: Annotated[float, *non_negative("", 1)] = 0.0
    """Both relative deviations grow as (g_max / G) to this power."""
    age: Delay = 0.0
    """The time since programming."""
    drift_start: Seconds = 27.36  # Joshi
    """The age at which a device has its programmed conductance."""
    drift_exponent: Fraction = 0.0
    """The mean of nu at g_max, where G falls as (age / drift_start)^-nu."""
    drift_spread: Fraction = 0.0
    """The standard deviation of nu at g_max."""


class ArrayDesign(Section):
    rows: Annotated[int, whole(2, _LARGEST_TILE)] = 64
    """The word lines of one tile. A signal takes two."""
    columns: Annotated[int, whole(1, _LARGEST_TILE)] = 64
    """The bit lines of one tile."""
    read_voltage: Volts = 0.2
    """On a word line, at a signal's full scale."""
    levels: Annotated[int, whole(0, 2**24)] = 32
    """The conductances that can be asked for, evenly spaced. With 0, any can."""
    wire_resistance: Impedance = 0.35  # aihwkit
    """Of each segment, from one device to the next."""
    compensate: bool = False
    """Program the conductances that cancel the wires' computed effect."""
    copies: Annotated[int, whole(1, 64)] = 1
    """The pairs of devices that share each weight, each in a tile of its own."""
    mesh: bool = False
    """Write every wire segment into the deck, and not the tiles' reduced equivalent."""


class PeripheralAmplifier(Section):
    """Every row driver, transimpedance amplifier, summer and transconductor."""

    gain: Ratio = 1e5
    gbw: Hertz = 1e9
    offset: Offset = 100e-6
    """The standard deviation at its input."""
    swing: Volts = 0.8
    supply: Volts = 0.9
    """Each of its two rails, which also feed the arrays."""
    power: Watts = 200e-6
    """With no load."""


class PeripheralDac(Section):
    """One sets each start, each live input and each trim."""

    bits: Annotated[int, whole(2, 40)] = 14
    time: Seconds = 20e-9
    power: Watts = 100e-6


class PeripheralAdc(Section):
    """One reads each variable."""

    bits: Annotated[int, whole(2, 40)] = 12
    time: Seconds = 100e-9
    power: Watts = 1e-3


class FixedResistors(Section):
    """The weights that stay out of the arrays."""

    mismatch: Fraction = 5e-4
    """The standard deviation of a ratio of two."""


_PCM = {
    "device.g_min": 0.25e-6,  # Joshi, as are the next four
    "device.g_max": 25e-6,
    "device.sigma_0": 0.28638599e-6,
    "device.sigma_1": 0.07585724,
    "device.sigma_2": -1787.67,
    "device.drift_exponent": 0.049,  # aihwkit, as are the rest
    "device.drift_spread": 0.008,
    # Its 1/f noise has a relative deviation of 0.0088 in each e-fold of frequency. There are 17.8
    # of those from its 250 ns read to `drift_start`. That a solve sees one more is assumed.
    "device.read_noise": 0.037,
    "device.fast_noise": 0.0088,
    "device.noise_exponent": 0.65,
}


class CrossbarHardware(Hardware):
    """The devices, their arrays, and the circuits round them."""

    technology = "crossbar"

    device: MemoryDevice = MemoryDevice()
    array: ArrayDesign = ArrayDesign()
    amplifier: PeripheralAmplifier = PeripheralAmplifier()
    resistors: FixedResistors = FixedResistors()
    dac: PeripheralDac = PeripheralDac()
    adc: PeripheralAdc = PeripheralAdc()

    @classmethod
    def preset_changes(cls, name: str) -> Mapping[str, Any]:
        return _PCM if name == "pcm" else {}

    @classmethod
    def apply_changes(cls, fields: Fields, changes: Mapping[str, Any], folder: Path) -> Fields:
        fields = super().apply_changes(fields, changes, folder)
        _check_device(fields["device"])
        _check_array(fields["array"], fields["amplifier"])
        return fields


def _check_device(device: MemoryDevice) -> None:
    if not device.g_min < device.g_max <= _MOST_CONDUCTANCE:
        raise InputError(
            f"device.g_max must lie above device.g_min, {engineering(device.g_min, 'S')}, and "
            f"below 1 S. It is {engineering(device.g_max, 'S')}. Give both, as in 100uS."
        )


def _check_array(array: ArrayDesign, amplifier: PeripheralAmplifier) -> None:
    if array.levels == 1:
        raise InputError(
            "array.levels is 1, which can hold no weight. Give 2 or more, or 0 for any conductance."
        )
    if array.rows % 2:
        raise InputError(
            f"array.rows is {array.rows}, and each signal takes two rows. Give an even number."
        )
    if not array.read_voltage < amplifier.swing <= amplifier.supply:
        raise InputError(
            f"amplifier.swing, {amplifier.swing:g} V, must lie above array.read_voltage, "
            f"{array.read_voltage:g} V, and within amplifier.supply, {amplifier.supply:g} V. "
            "Change one of them."
        )
