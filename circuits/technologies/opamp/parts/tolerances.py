"""Which values of each part have random errors, and which hardware parameter limits each."""

from collections.abc import Sequence

from circuits.common.errors import InputError, unknown
from circuits.technologies.opamp.parts.converters import converter
from circuits.technologies.opamp.parts.part import CONVERTERS, Part, PartKind
from circuits.technologies.opamp.spec import OpAmpHardware


def _multiplier_keys(section: str) -> dict[str, str]:
    return {
        "vos": f"{section}.offset",
        "gain_error": f"{section}.gain_error",
        "xos": f"{section}.input_offset",
        "yos": f"{section}.input_offset",
    }


def _gain_and_offset_keys(section: str) -> dict[str, str]:
    return {"gain_error": f"{section}.error", "offset_error": f"{section}.error"}


TOLERANCE_KEYS: dict[str, dict[str, str]] = {
    PartKind.RESISTOR: {"value": "tolerances.resistor"},
    PartKind.CAPACITOR: {"value": "tolerances.capacitor"},
    PartKind.REFERENCE: {"value": "tolerances.reference"},
    PartKind.CLAMP: {"level": "limiter.error"},
    PartKind.OPAMP: {"vos": "opamp.offset", "ios": "opamp.bias_offset"},
    PartKind.LOG: {"vos": "log.offset", "xos": "log.input_offset", "gain_error": "log.gain_error"},
    PartKind.FUNCTION: _gain_and_offset_keys("function"),
    PartKind.MULTIPLIER: _multiplier_keys("multiplier"),
    PartKind.DIVIDER: _multiplier_keys("divider"),
    PartKind.DAC: _gain_and_offset_keys("dac"),
    PartKind.ADC: _gain_and_offset_keys("adc"),
    PartKind.TRIM: _gain_and_offset_keys("trim"),
    PartKind.INPUT: _gain_and_offset_keys("input_dac"),
}
"""For each kind of part: the values that vary, and the hardware key that limits each.

vos is an op-amp's input offset, and another part's output offset. xos and yos are the offsets of
its inputs, and ios is an offset current. An offset_error is a share of the signal level.
The first value of each kind is the one that `tolerances.parts` overrides.
"""


def error_limits(
    part: Part, hardware: OpAmpHardware, level: float = 0.0
) -> dict[str, tuple[str, float]]:
    """For each value of the part that varies: the hardware key that limits it, and that limit.

    Given the signal `level`, a converter's limit includes that of its scaling stage.
    """
    if part.kind not in TOLERANCE_KEYS or _is_ideal(part, hardware):
        return {}
    override = hardware.tolerances.parts.get(part.name.lower())
    limits = {}
    for position, (value, key) in enumerate(TOLERANCE_KEYS[part.kind].items()):
        if position == 0 and override is not None:
            limit = override
        elif level and part.kind in CONVERTERS:
            limit = converter(part.kind, hardware, level).error
        else:
            limit = hardware.limit(key)
        limits[value] = (key, limit * hardware.tolerances.scale)
    return limits


def _is_ideal(part: Part, hardware: OpAmpHardware) -> bool:
    if part.kind == PartKind.CLAMP:
        return hardware.limiter.kind == "ideal"
    return part.kind == PartKind.INPUT and hardware.inputs.source == "ideal"


def is_mismatch_key(key: str) -> bool:
    """Whether a hardware key concerns only random errors, and so leaves a nominal circuit alone."""
    is_limit = any(key in keys.values() for keys in TOLERANCE_KEYS.values())
    return (
        is_limit
        or key.startswith(("tolerances.", "environment."))
        or key.endswith((".noise", ".drift"))
    )


def check_overrides(parts: Sequence[Part], hardware: OpAmpHardware) -> None:
    """Refuse a tolerance in `tolerances.parts` for a part that the circuit does not have."""
    names = [part.name for part in parts if part.kind in TOLERANCE_KEYS]
    known = {name.lower() for name in names}
    for name in hardware.tolerances.parts:
        if name not in known:
            problem = unknown("part in tolerances.parts", name, names)
            raise InputError(f"{problem} The bill of materials names them.")
