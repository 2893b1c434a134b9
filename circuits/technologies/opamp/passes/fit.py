"""Checks that the chosen parts suit the supply, the signal level and their loads."""

from collections.abc import Collection, Iterable, Mapping

from circuits.common.errors import InputError
from circuits.common.quantities import engineering
from circuits.technologies.opamp.spec import OpAmpHardware

_ON_THE_RAILS = ("opamp", "multiplier", "divider", "log", "switch", "reference")
"""The sections whose parts run from the analog supply."""
_ALWAYS_USED = ("opamp", "switch", "reference", "dac", "adc")
_MOST_NAMED = 12


def check_fit(hardware: OpAmpHardware, sections: Collection[str], level: float) -> list[str]:
    """Refuse the hardware, naming every part in use that does not fit.

    `sections` are those that the graph needs, and `level` is the signals' full scale in volts.
    A level that the user has set beyond the op-amp's swing is built, so that its saturation can be
    studied. The result is then a warning.
    """
    used = {*sections, *_ALWAYS_USED}
    if hardware.inputs.source == "dac":
        used.add("input_dac")

    wrong_supply = _supply_faults(hardware, used)
    powered = used - wrong_supply.keys()  # the swing of any other part means nothing
    faults = [
        *wrong_supply.values(),
        *_multiplier_faults(hardware, powered, level),
        *_converter_faults(hardware, powered, level),
    ]
    if hardware.supply.level and level >= hardware.supply.voltage:
        faults.append(f"signals of ±{level:g} V (supply.level) do not fit between the rails")
    _refuse(hardware, faults, "Change supply.voltage, supply.level or those parts.")

    opamp = hardware.opamp
    if level <= opamp.swing:
        return []
    return [
        f"The {opamp.part} swings only ±{opamp.swing:g} V, and signals reach ±{level:g} V, so it "
        "will saturate. Lower supply.level."
    ]


def check_loads(hardware: OpAmpHardware, loads: Mapping[str, tuple[str, float, float]]) -> None:
    """Refuse a part that cannot drive its load to its peak.

    `loads` gives each block's section, peak volts and load in ohms. Into less than its `min_load`,
    a part's output current limits its swing in proportion.
    """
    faults = []
    for name, (section, peak, ohms) in loads.items():
        part = getattr(hardware, section)
        if ohms >= getattr(part, "min_load", 0):  # not every kind of part states one
            continue
        swing = part.swing * ohms / part.min_load
        if peak > swing:
            faults.append(
                f"the {part.part} of {name} swings ±{swing:.3g} V into its "
                f"{engineering(ohms, 'ohm')}, and needs ±{peak:.3g} V"
            )
    _refuse(hardware, faults, "Lower supply.level, or choose parts that drive more current.")


def _supply_faults(hardware: OpAmpHardware, used: Collection[str]) -> dict[str, str]:
    """By section. A vendor's model may be of any part, so its own self-test checks it instead."""
    faults = {}
    for section in _ON_THE_RAILS:
        if section not in used or section in hardware.vendor_models:
            continue
        part = getattr(hardware, section)
        if part.runs_on(hardware.supply.voltage):
            continue
        rails = f"at least ±{part.min_supply:g}"
        if part.max_supply:
            rails = f"±{part.min_supply:g} to ±{part.max_supply:g}"
        faults[section] = f"the {part.part} needs rails of {rails} V"
    return faults


def _multiplier_faults(hardware: OpAmpHardware, used: Collection[str], level: float) -> list[str]:
    faults = []
    for section in ("multiplier", "divider"):
        if section not in used:
            continue
        part = getattr(hardware, section)
        output = level**2 / part.scale if section == "multiplier" else level
        if level > part.input_range:
            faults.append(
                f"the {part.part} takes ±{part.input_range:g} V, and signals reach ±{level:g} V"
            )
        elif output > part.swing:
            faults.append(
                f"the {part.part} swings ±{part.swing:g} V, and must give ±{output:.3g} V"
            )
    return faults


def _converter_faults(hardware: OpAmpHardware, used: Collection[str], level: float) -> list[str]:
    faults = []
    for section in ("dac", "adc", "input_dac"):
        part = getattr(hardware, section)
        if section not in used or part.scaled or part.covers(level):
            continue
        pin = "gives a current" if part.current else f"spans {part.low:g} to {part.high:g} V"
        faults.append(
            f"the {part.part} {pin}, and signals reach ±{level:g} V "
            f"(set {section}.scaled = true for a stage between)"
        )
    return faults


def _refuse(hardware: OpAmpHardware, faults: Iterable[str], remedy: str) -> None:
    """Raise one error for all of the faults, if there are any."""
    distinct = list(dict.fromkeys(faults))
    if not distinct:
        return
    named = distinct[:_MOST_NAMED]
    if len(distinct) > len(named):
        named.append(f"and {len(distinct) - len(named)} more")
    raise InputError(
        f"The parts do not fit together at ±{hardware.supply.voltage:g} V: {'; '.join(named)}. "
        f"{remedy}"
    )
