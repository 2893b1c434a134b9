"""What a design chooses from. Each option is a few hardware keys, and {} means no change."""

from itertools import product
from typing import NamedTuple

import numpy as np

from circuits.building import build
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.technologies.opamp.pcb.passives import RESISTOR_GRADES
from circuits.technologies.opamp.spec import OpAmpHardware
from emulator.judge import ideal_equilibrium, output_error
from emulator.opamp.allocation import fits_supply
from emulator.opamp.design.specification import Changes, Specification
from emulator.studies.cases.optimum import GlobalReference
from emulator.studies.pareto import pareto

USUAL_TOLERANCE = 5e-4
FINEST_TOLERANCE = 1e-4
"""Such resistors are dear and scarce, so they are tried only once all else has failed."""
# Series and tolerance, from the cheapest to the best. An "exact" value is made of two on a PCB.
_RESISTOR_GRADES = (
    ("E24", 1e-2),
    ("E96", 1e-2),
    ("E96", 1e-3),
    ("E192", 1e-3),
    ("exact", 1e-3),
    ("E192", USUAL_TOLERANCE),
    ("exact", USUAL_TOLERANCE),
    ("E192", FINEST_TOLERANCE),
    ("exact", FINEST_TOLERANCE),
)
_RESISTOR_DRIFTS = {grade.tolerance: grade.drift for grade in RESISTOR_GRADES}
_DAC_TIME_DIVISOR = 4  # setting the start may take a quarter of the time that an answer may
_DUAL = "dual"
_SUPPLY_VOLTAGES = (15.0, 5.0)
_REFINEMENT_ROUNDS = (2, 4, 8)
# For form (4): the rates, in 1/ε, that the two gains give the fastest mode at the optimum.
_FASTEST_RATES = (1, 6)

# Wide rounding is easier on the parts, so the widest is tried first.
_SMOOTHINGS = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
_INPUT_ROWS_FOR_SMOOTHING = 4
# Smoothing may use a third of the accuracy, and approximated functions a quarter.
_SMOOTHING_DIVISOR = 3
_APPROXIMATION_DIVISOR = 4
_COARSEST_APPROXIMATION = 0.02

# The parameters in which one part can beat another: 1 where more is better, and -1 where less is.
_MERITS = {
    "opamp": {"gbw": 1, "slew": 1, "power": -1, "offset": -1, "bias_offset": -1},
    "multiplier": {"bandwidth": 1, "slew": 1, "power": -1, "offset": -1, "gain_error": -1},
}
# Two parts that agree in these are grades of one device, and differ only in their errors.
_SAME_DEVICE = {"opamp": ("gbw", "slew", "power"), "multiplier": ("bandwidth", "slew", "power")}


class _PartOption(NamedTuple):
    """The keys that choose a part, and the hardware that results."""

    changes: Changes
    hardware: OpAmpHardware


def resistors(finest: float) -> list[Changes]:
    """The grades of resistor, from the cheapest to the best of the tolerance `finest`."""
    return [
        {
            "resistors.series": series,
            "tolerances.resistor": tolerance,
            "resistors.drift": _RESISTOR_DRIFTS[tolerance],
        }
        for series, tolerance in _RESISTOR_GRADES
        if tolerance >= finest
    ]


def trimmings(spec: Specification, circuit: Circuit) -> list[Changes]:
    """The ways of trimming, from the least digital help to the most.

    The dual network cannot be calibrated. With live inputs it is meant to follow them, which
    leaves no time for refinement.
    """
    if not spec.leaves_open("design.calibrate", "design.refine"):
        return [{}]
    refinements = [{"design.refine": rounds} for rounds in _REFINEMENT_ROUNDS]
    if circuit.dynamics.form.name == _DUAL:
        return [{}] if circuit.problem.inputs else [{}, *refinements]
    return [{}, {"design.calibrate": True}, *refinements]


def converters(spec: Specification) -> list[Changes]:
    """The present ADC, and then the catalogue's others."""
    if not spec.leaves_open("adc"):
        return [{}]
    others = [name for name in spec.base.choices("adc") if name != spec.base.adc.part]
    return [{}, *({"adc.part": name} for name in others)]


def start_dac(spec: Specification) -> Changes:
    """The DAC that draws least, among those that are fast enough. With a power limit, any is."""
    if not spec.leaves_open("dac"):
        return {}
    goal = spec.goal
    choices = [{}, *({"dac.part": name} for name in spec.base.choices("dac"))]
    if goal.settle_within and not goal.max_power:
        slowest = max(goal.settle_within / _DAC_TIME_DIVISOR, spec.base.dac.time)
        choices = [choice for choice in choices if spec.hardware(choice).dac.time <= slowest]
    return min(choices, key=lambda choice: spec.hardware(choice).dac.power)


def structures(spec: Specification, tolerance: float) -> list[Changes]:
    """Every combination of form, gain and limiter, each with resistors of this tolerance."""
    approximation = min(spec.goal.accuracy / _APPROXIMATION_DIVISOR, _COARSEST_APPROXIMATION)
    common = resistors(tolerance)[-1] | start_dac(spec)
    common |= {"design.smoothing": _widest_smoothing(spec), "approximation.error": approximation}
    forms: list[tuple[str, float | None]] = [("flow", None)]  # the flow has no gain to choose
    if spec.problem.is_binary.any():
        forms = [("anneal", None)]
    else:
        forms += [("4", gain) for gain in _gains(spec)]

    found = []
    for (form, gain), limiter in product(forms, ("precision", "diode")):
        changes = common | {"design.form": form, "design.gain": gain, "limiter.kind": limiter}
        open_changes = {key: value for key, value in changes.items() if key not in spec.fixed}
        if open_changes not in found:
            found.append(open_changes)
    if _may_be_dual(spec):  # it has no gain, and no limiter, to choose
        changes = common | {"design.form": _DUAL, "design.gain": None, "limiter.kind": "precision"}
        found.append({key: value for key, value in changes.items() if key not in spec.fixed})
    return found


def _may_be_dual(spec: Specification) -> bool:
    """Its compiler refuses a program that is not strictly convex, and so rules that out."""
    problem = spec.problem
    is_program = problem.quadratic_program is not None and not problem.is_binary.any()
    return is_program and spec.leaves_open("design.form")


def active_parts(spec: Specification, needs_multiplier: bool) -> list[Changes]:
    """Every op-amp with every analog multiplier that runs on its supply, in the best grades."""
    voltages = [spec.base.supply.voltage]
    if spec.leaves_open("supply"):
        voltages += [volts for volts in _SUPPLY_VOLTAGES if volts not in voltages]
    sections = ["opamp", "multiplier"] if needs_multiplier else ["opamp"]

    found = []
    for volts in voltages:
        supply = _supply(spec, volts)
        if supply is None:
            continue
        choices = [_unbeaten_parts(spec, section, supply) for section in sections]
        for combination in product(*choices):
            parts = {key: value for part in combination for key, value in part.items()}
            # Another supply costs signal range, so it is only for the parts that need it.
            if supply and all(fits_supply(spec.hardware(parts), section) for section in sections):
                continue
            if supply | parts not in found:
                found.append(supply | parts)
    return found


def lower_grades(spec: Specification, changes: Changes, section: str) -> list[Changes]:
    """The looser grades of the part that `changes` chooses for a section, loosest first."""
    chosen = getattr(spec.hardware(changes), section)
    grades = []
    for option in _part_options(spec, section, changes):
        part = getattr(option.hardware, section)
        is_same_device = all(
            getattr(part, key) == getattr(chosen, key) for key in _SAME_DEVICE[section]
        )
        if is_same_device and part.offset > chosen.offset:
            grades.append((part.offset, option.changes))
    grades.sort(key=lambda grade: -grade[0])
    return [option for _, option in grades]


def _widest_smoothing(spec: Specification) -> float:
    """The widest rounding of nonsmooth points that keeps the optimum within its share of error."""
    references = spec.references[:_INPUT_ROWS_FOR_SMOOTHING]
    for smoothing in _SMOOTHINGS:
        ideal = build(references[0].problem, smoothing=smoothing)
        shift = max(_smoothing_shift(ideal, reference) for reference in references)
        if shift <= spec.goal.accuracy / _SMOOTHING_DIVISOR:
            return smoothing
    return _SMOOTHINGS[-1]


def _smoothing_shift(ideal: Circuit, reference: GlobalReference) -> float:
    """How far this circuit's smoothing moves the optimum, as a fraction of full scale."""
    circuit = reference.at_same_inputs(ideal)
    minimiser = reference.best_points[0]
    if not circuit.dynamics.smoothing_error(minimiser) > reference.tie:
        return 0.0
    equilibrium = ideal_equilibrium(circuit, minimiser)
    return 0.0 if equilibrium is None else output_error(ideal, equilibrium, minimiser)


def _gains(spec: Specification) -> list[float | None]:
    """The gains to try in form (4). None leaves the choice to the compiler."""
    reference = spec.references[0]
    unit_gain = reference.ideal.dynamics.unit_rate_gain(reference.best_points[0])
    if unit_gain is None:  # as with constraints, which come with their own gains
        return [None]
    return [float(f"{rate * unit_gain:.2g}") for rate in _FASTEST_RATES]


def _supply(spec: Specification, volts: float) -> Changes | None:
    """The keys for a supply voltage, with a reset switch that runs on it. None if none does."""
    if volts == spec.base.supply.voltage:
        return {}
    for switch in [spec.base.switch.part, *reversed(spec.base.choices("switch"))]:
        changes = {"supply.voltage": volts, "switch.part": switch}
        if fits_supply(spec.hardware(changes), "switch"):
            return changes
    return None


def _part_options(spec: Specification, section: str, changes: Changes) -> list[_PartOption]:
    """The parts for a section that run on the supply. The first is the present one."""
    has_vendor_model = bool(getattr(spec.base, section).model)
    choices: list[Changes] = [{}]
    if spec.leaves_open(section) and not has_vendor_model:
        for name in spec.base.choices(section):
            choice = {f"{section}.part": name}
            if section == "multiplier" and spec.leaves_open("divider"):
                choice["divider.part"] = name  # a divider is the same IC, in a feedback loop
            choices.append(choice)

    options = []
    for choice in choices:
        try:
            hardware = spec.hardware(changes | choice)
        except InputError:
            continue
        if has_vendor_model or fits_supply(hardware, section):
            options.append(_PartOption(choice, hardware))
    return options


def _unbeaten_parts(spec: Specification, section: str, supply: Changes) -> list[Changes]:
    """The parts that no other matches in every one of speed, power and error."""
    options = _part_options(spec, section, supply)
    merits = []
    for option in options:
        part = getattr(option.hardware, section)
        merits.append([sign * getattr(part, key) for key, sign in _MERITS[section].items()])
    return [options[index].changes for index in pareto(-np.array(merits))]
