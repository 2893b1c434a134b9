"""Each way in which a crossbar differs from an ideal one, and the change that removes it."""

from circuits.technologies.crossbar.spec import CrossbarHardware

MISMATCH_KEYS = frozenset(
    {
        "device.programming_error",
        "device.sigma_0",
        "device.sigma_1",
        "device.sigma_2",
        "device.stuck",
        "device.read_noise",
        "device.fast_noise",
        "device.noise_exponent",
        "device.drift_spread",
        "amplifier.offset",
        "resistors.mismatch",
    }
)
"""The keys that size a random error, and so leave a nominal circuit alone."""

_FAR_BETTER = 1000
"""Enough to hide a non-ideality, and not so much that the simulation becomes stiff."""
_EXACT_BITS = 40
_OF_THE_ARRAYS = (
    "array.wire_resistance",
    "array.levels",
    "device.age",
    "device.programming_error",
    "device.stuck",
    "device.read_noise",
)
_OF_THE_PERIPHERY = ("amplifier.offset", "resistors.mismatch")


def ideal_values(hardware: CrossbarHardware, has_arrays: bool, sampled: bool) -> dict[str, float]:
    """For the key of each non-ideality that the circuit has, the value that removes it."""
    removable = [*_OF_THE_ARRAYS, *_OF_THE_PERIPHERY] if has_arrays else _OF_THE_PERIPHERY
    values: dict[str, float] = {
        key: 0 for key in removable if hardware.get(key) and (sampled or key not in MISMATCH_KEYS)
    }
    for key in ("amplifier.gain", "amplifier.gbw"):
        values[key] = _FAR_BETTER * hardware.get(key)
    for key in ("dac.bits", "adc.bits"):
        if hardware.get(key) < _EXACT_BITS:
            values[key] = _EXACT_BITS
    return values
