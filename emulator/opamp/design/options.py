"""What there is to choose from. Each option is a few hardware keys."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from circuits.building import build
from circuits.common.errors import InputError
from emulator.judge import distance, ideal_equilibrium
from emulator.opamp.allocation import fits_supply
from emulator.opamp.design.specification import Changes, Specification
from emulator.studies.pareto import pareto

# Cheapest first. The drifts are usual for each tolerance, and assumed. An `exact` value is made to order.
_DRIFTS = {1e-2: 100e-6, 1e-3: 25e-6, 5e-4: 10e-6, 1e-4: 5e-6}
_RESISTORS = [
    ("E24", 1e-2),
    ("E96", 1e-2),
    ("E96", 1e-3),
    ("E192", 1e-3),
    ("E192", 5e-4),
    ("E192", 1e-4),
]
_RESISTORS += [("exact", 1e-3), ("exact", 5e-4), ("exact", 1e-4)]
_RAILS = (15.0, 5.0)
_SMOOTHINGS = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
# The figures by which one part can be better than another: 1 where more is better, and -1 where less is.
_MERITS = {
    "opamp": {"gbw": 1, "slew": 1, "power": -1, "offset": -1, "bias_offset": -1},
    "multiplier": {"bandwidth": 1, "slew": 1, "power": -1, "offset": -1, "gain_error": -1},
}


def resistors() -> list[Changes]:
    """From the cheapest to the best."""
    return [
        {
            "resistors.series": series,
            "tolerances.resistor": tolerance,
            "resistors.drift": _DRIFTS[tolerance],
        }
        for series, tolerance in _RESISTORS
    ]


def trimmings(brief: Specification) -> list[Changes]:
    """From the least digital help to the most."""
    if not brief.leaves_open("design.calibrate", "design.refine"):
        return [{}]
    return [{}, {"design.calibrate": True}, *({"design.refine": rounds} for rounds in (2, 4, 8))]


def converters(brief: Specification) -> list[Changes]:
    others = [name for name in brief.base.choices("adc") if name != brief.base.adc.part]
    return [{}, *({"adc.part": name} for name in others if brief.leaves_open("adc"))]


def structures(brief: Specification) -> list[Changes]:
    """Forms, gains and limiters, on the best resistors. The flow has no gain to choose."""
    common = (
        resistors()[-1]
        | _smoothing(brief)
        | {"approximation.error": min(brief.goal.accuracy / 4, 0.02)}
    )
    forms = [("flow", None), *(("4", gain) for gain in _gains(brief))]
    found = (
        common | {"design.form": form, "design.gain": gain, "limiter.kind": limiter}
        for (form, gain), limiter in product(forms, ("precision", "diode"))
    )
    kept = (
        {key: value for key, value in changes.items() if key not in brief.fixed}
        for changes in found
    )
    return list({str(changes): changes for changes in kept}.values())


def _smoothing(brief: Specification) -> Changes:
    """The widest rounding of kinks that moves no optimum by more than a third of the accuracy."""
    for smoothing in _SMOOTHINGS:
        ideal, shifts = build(brief.referees[0].problem, smoothing=smoothing), [0.0]
        for referee in brief.referees[:4]:
            held, x = referee.at_same_inputs(ideal), referee.best_points[0]
            if (
                held.dynamics.smoothing_error(x) > referee.tie
                and (rest := ideal_equilibrium(held, x)) is not None
            ):
                shifts.append(distance(ideal, rest, x))
        if max(shifts) <= brief.goal.accuracy / 3:
            break
    return {"design.smoothing": smoothing}


def _gains(brief: Specification) -> list[float | None]:
    """Those at which the stiffest mode at the optimum has a rate of 1, and of 6. Constraints come with their own."""
    dynamics = brief.referees[0].ideal.dynamics
    gain = dynamics.unit_rate_gain(brief.referees[0].best_points[0])
    if gain is None:
        return [None]
    return [float(f"{rate * gain:.2g}") for rate in (1, 6)]


def parts(brief: Specification, multiplies: bool) -> list[Changes]:
    """Every op-amp with every multiplier that shares its rails, of the best grade of each."""
    found = {}
    rails = dict.fromkeys(
        [brief.base.supply.voltage, *(_RAILS if brief.leaves_open("supply") else ())]
    )
    for volts in rails:
        if (supply := _supply(brief, volts)) is None:
            continue
        multipliers = _unbeaten(brief, "multiplier", supply) if multiplies else [{}]
        for opamp, multiplier in product(_unbeaten(brief, "opamp", supply), multipliers):
            changes = supply | opamp | multiplier
            # Other rails cost range, so they are only for the parts that need them.
            sections = ["opamp", *["multiplier"] * multiplies]
            if not supply or not all(
                fits_supply(brief.hardware(opamp | multiplier), section) for section in sections
            ):
                found[str(changes)] = changes
    return list(found.values())


def lower_grades(brief: Specification, changes: Changes, section: str) -> list[Changes]:
    """The parts that differ from the chosen one only in their errors, loosest first."""
    chosen, speed = getattr(brief.hardware(changes), section), next(iter(_MERITS[section]))
    kind = lambda part: (getattr(part, speed), part.slew, part.power)
    grades = [
        (part.offset, option)
        for option, part in _shelf(brief, section, changes)
        if kind(part) == kind(chosen)
    ]
    return [
        option
        for offset, option in sorted(grades, key=lambda grade: -grade[0])
        if offset > chosen.offset
    ]


def _supply(brief: Specification, volts: float) -> Changes | None:
    if volts == brief.base.supply.voltage:
        return {}
    for switch in [brief.base.switch.part, *brief.base.choices("switch")[::-1]]:
        changes = {"supply.voltage": volts, "switch.part": switch}
        if fits_supply(brief.hardware(changes), "switch"):
            return changes
    return None


def _shelf(brief: Specification, section: str, changes: Changes) -> Iterator[tuple[Changes, Any]]:
    """Each option for a section that fits the rails, and its figures. The present part is one, as it has been set."""
    present = getattr(brief.base, section)
    names = brief.base.choices(section) if brief.leaves_open(section) and not present.model else []
    for option in [{}, *({f"{section}.part": name} for name in names)]:
        if option and section == "multiplier" and brief.leaves_open("divider"):
            option["divider.part"] = option["multiplier.part"]
        try:
            hardware = brief.hardware(changes | option)
        except InputError:
            continue
        if present.model or fits_supply(hardware, section):
            yield option, getattr(hardware, section)


def _unbeaten(brief: Specification, section: str, supply: Changes) -> list[Changes]:
    shelf = list(_shelf(brief, section, supply))
    merits = np.array(
        [[sign * getattr(part, key) for key, sign in _MERITS[section].items()] for _, part in shelf]
    )
    return [shelf[k][0] for k in pareto(-merits)]
