"""Checks that a board's parts fit its rails, its signals and their loads."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from circuits.common.errors import InputError
from circuits.common.quantities import engineering
from circuits.technologies.opamp.spec import Hardware

_ON_THE_RAILS = ("opamp", "multiplier", "divider", "log", "switch", "reference")
_ALWAYS = ("opamp", "switch", "reference", "dac", "adc")
_MOST_NAMED = 12


def check_fit(hardware: Hardware, sections: Collection[str], level: float) -> list[str]:
    """Refuse the hardware, naming every part in use that does not fit. `level` is the signals' full scale.

    It returns cautions: a level that the user has set beyond the op-amp's swing is built, and its runs saturate.
    """
    used = {*sections, *_ALWAYS} | ({"input_dac"} if hardware.inputs.source == "dac" else set())
    found = _supplies(hardware, used)
    off_the_rails = {section for section, _ in found}
    found += _signals(hardware, used - off_the_rails, level)
    if level >= hardware.supply.voltage and hardware.supply.level:
        found.append(
            ("supply", f"signals of ±{level:g} V (supply.level) do not fit between the rails")
        )
    _refuse(
        hardware, (why for _, why in found), "Change supply.voltage, supply.level or those parts."
    )
    part = hardware.opamp
    if level <= part.swing:
        return []
    return [
        f"The {part.part} swings only ±{part.swing:g} V, and signals reach ±{level:g} V. Lower supply.level."
    ]


def check_loads(hardware: Hardware, loads: Mapping[str, tuple[str, float, float]]) -> None:
    """`loads` gives each block's section, peak volts and load in ohms. Below `min_load`, current limits the swing."""
    found = []
    for name, (section, peak, ohms) in loads.items():
        part = getattr(hardware, section)
        if ohms < getattr(part, "min_load", 0) and peak > (
            swing := part.swing * ohms / part.min_load
        ):
            load = engineering(ohms, "ohm")
            found.append(
                f"the {part.part} of {name} swings ±{swing:.3g} V into its {load}, and needs ±{peak:.3g} V"
            )
    _refuse(hardware, found, "Lower supply.level, or choose parts that drive more current.")


def _supplies(hardware: Hardware, used: Collection[str]) -> list[tuple[str, str]]:
    found = []
    for section in _ON_THE_RAILS:
        part = getattr(hardware, section)
        described = (
            section not in hardware.vendor_models
        )  # a model may be of any part, and has its own self-test
        if section in used and described and not part.runs_on(hardware.supply.voltage):
            limit = (
                f"±{part.min_supply:g} to ±{part.max_supply:g}"
                if part.max_supply
                else f"at least ±{part.min_supply:g}"
            )
            found.append((section, f"the {part.part} needs rails of {limit} V"))
    return found


def _signals(hardware: Hardware, used: Collection[str], level: float) -> Iterator[tuple[str, str]]:
    reach = f"and signals reach ±{level:g} V"
    for section in ("multiplier", "divider"):
        part = getattr(hardware, section)
        needed = level**2 / part.scale if section == "multiplier" else level
        if section in used and level > part.input_range:
            yield section, f"the {part.part} takes ±{part.input_range:g} V, {reach}"
        elif section in used and needed > part.swing:
            yield (
                section,
                f"the {part.part} swings ±{part.swing:g} V, and must give ±{needed:.3g} V",
            )
    for section in ("dac", "adc", "input_dac"):
        part = getattr(hardware, section)
        if section in used and not part.scaled and not part.covers(level):
            has = "gives a current" if part.current else f"spans {part.low:g} to {part.high:g} V"
            yield (
                section,
                f"the {part.part} {has}, {reach} (set {section}.scaled = true for a stage between)",
            )


def _refuse(hardware: Hardware, reasons: Iterable[str], remedy: str) -> None:
    if listed := list(dict.fromkeys(reasons)):
        more = [f"and {len(listed) - _MOST_NAMED} more"] if len(listed) > _MOST_NAMED else []
        said = "; ".join(listed[:_MOST_NAMED] + more)
        raise InputError(
            f"The parts do not fit together at ±{hardware.supply.voltage:g} V: {said}. {remedy}"
        )
