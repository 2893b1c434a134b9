"""Chooses each resistor's tolerance from its own effect on the answer.

`tolerances.resistor` is the finest that any resistor gets. The linear model gives e, how far a
relative error in a resistor moves each variable, at the equilibria that the circuit was sized for.
With tolerances t, the answer then spreads by sqrt(sum of (t e)^2). From the least effect up, each
resistor takes the loosest grade that keeps this within a tenth of what the finest would give.

Of two resistors that make one value, each has the effect of the whole times its share of it.
"""

from collections.abc import Sequence

import numpy as np

from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.linear.sensitivity import unit_shift
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.pcb.buffers import is_uncritical
from circuits.technologies.opamp.pcb.passives import RESISTOR_GRADES
from circuits.technologies.opamp.pcb.values import TRIM_SUFFIX

_EQUILIBRIA = 16
_SPREAD_GROWTH = 1.1
_LOOSEST_RATIO = 1e-3
"""No ratio in the signals' path is looser, since it may matter at an equilibrium not looked at."""
_LOOSEST = RESISTOR_GRADES[0].tolerance
_RESET_ROLES = ("dac", "reset")
_CLAMP_ROLES = ("hi1", "hi2", "lo1", "lo2")


def resistor_tolerances(circuit: OpAmpCircuit, parts: Sequence[Part]) -> dict[str, float]:
    """The tolerance of each resistor among a PCB's parts, by its name."""
    given = circuit.hardware.tolerances
    resistors = {part.name: part for part in parts if part.kind == PartKind.RESISTOR}
    tolerances = dict.fromkeys(resistors, given.resistor)
    if 0 < given.resistor < _LOOSEST:  # 0 asks for exact resistors
        in_signal_path = {}
        for name, part in resistors.items():
            if _moves_the_answer(part, circuit):
                in_signal_path[name] = part
            else:
                tolerances[name] = _LOOSEST
        tolerances |= _allotted(circuit, in_signal_path)
    return {name: given.parts.get(name.lower(), chosen) for name, chosen in tolerances.items()}


def _moves_the_answer(resistor: Part, circuit: OpAmpCircuit) -> bool:
    role = resistor.name.removesuffix(TRIM_SUFFIX).rpartition("_")[2]
    if role in _CLAMP_ROLES:  # the design has already allowed for an error in a clamp's level
        return circuit.hardware.limiter.error < 2 * _LOOSEST
    if role in _RESET_ROLES or resistor.block.endswith("_dac"):
        return circuit.has_trim_dacs  # calibration measures from the start
    return not is_uncritical(resistor)


def _allotted(circuit: OpAmpCircuit, resistors: dict[str, Part]) -> dict[str, float]:
    finest = circuit.hardware.tolerances.resistor
    shares = {name: _share(part, resistors) for name, part in resistors.items()}
    effects = _effects(circuit, list(resistors.values()))
    squares = {name: (shares[name] * effect) ** 2 for name, effect in zip(resistors, effects)}

    # For each equilibrium. One where little matters need not be better than the usual one.
    variance = finest**2 * np.sum(list(squares.values()), axis=0).max(axis=1)
    variance = np.maximum(variance, np.median(variance))
    spare = (_SPREAD_GROWTH**2 - 1) * variance[:, None]

    looser = [grade.tolerance for grade in RESISTOR_GRADES if grade.tolerance > finest]
    tolerances = {}
    for name in sorted(resistors, key=lambda name: squares[name].max()):
        for tolerance in looser:
            added = (tolerance**2 - finest**2) * squares[name]
            if shares[name] * tolerance <= _LOOSEST_RATIO and (added <= spare).all():
                spare = spare - added
                tolerances[name] = tolerance
                break
    return tolerances


def _share(resistor: Part, resistors: dict[str, Part]) -> float:
    """The relative change of the value that it helps to make, for a relative change in its own."""
    main = resistor.name.removesuffix(TRIM_SUFFIX)
    if main + TRIM_SUFFIX not in resistors:
        return 1.0
    first = resistors[main]
    second = resistors[main + TRIM_SUFFIX]
    in_series = resistor.values["value"] / (first.values["value"] + second.values["value"])
    return 1 - in_series if first.nodes == second.nodes else in_series


def _effects(circuit: OpAmpCircuit, resistors: Sequence[Part]) -> np.ndarray:
    """By resistor, equilibrium and variable: the shift for one unit of relative error."""
    model = circuit.model
    designed = {part.name: part for part in circuit.parts}
    errors = [_designed_errors(resistor, designed) for resistor in resistors]
    equilibria = circuit.dynamics.likely_equilibria(_EQUILIBRIA)
    effects = np.zeros((len(resistors), len(equilibria), len(circuit.dynamics.free)))
    for column, equilibrium in enumerate(equilibria):
        point = model.at(*model.split(equilibrium))
        influence = model.influence(point)
        for row, own in enumerate(errors):
            for part, value in own:
                effects[row, column] += np.abs(unit_shift(model, point, influence, part, value))
    return effects


def _designed_errors(resistor: Part, designed: dict[str, Part]) -> list[tuple[Part, str]]:
    """The errors of the design's own parts that an error in this resistor amounts to."""
    stage = resistor.block
    if own := designed.get(resistor.name.removesuffix(TRIM_SUFFIX)):
        return [(own, "value")]
    if stage.startswith("ref"):  # the positive reference is made from the negative one
        return [(designed["Vrefp"], "value"), (designed["Vrefn"], "value")]
    if clamp := designed.get(f"X{stage}_clamp"):
        return [(clamp, "level")]
    is_output = stage.endswith("_adc")
    converter = f"ADC{stage.removesuffix('_adc')}" if is_output else f"V{stage}"
    return [(designed[converter], "offset_error")]
