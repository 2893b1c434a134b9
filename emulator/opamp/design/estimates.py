"""Rates an option on the linear model, with no transient.

At each optimum, the model gives a settling time, the offset of the nominal circuit, and the
sensitivity of the answer to each random error. The error that a share Y of copies stay within is

    error = offset + sqrt(Σ (z · σ · sensitivity)² + reading² + step²),

where z is the normal quantile at (1 + Y) / 2, σ is a third of a part's limit, and `reading` and
`step` are the ADC's own error and half its step. Trimming scales these down by rough factors.
The estimates only decide what is simulated, and never whether a design passes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from circuits.common.errors import InputError
from circuits.technologies.opamp.advice import idealised
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.linear.sensitivity import sensitivities
from circuits.technologies.opamp.parameters.catalogue import catalogue
from circuits.technologies.opamp.parameters.packages import PORTS
from circuits.technologies.opamp.parts.tolerances import error_limits
from emulator.opamp.design import options
from emulator.opamp.design.specification import Changes, DesignRow, Specification
from emulator.studies.running.journal import Cells

# The model is evaluated at this many optima, or at up to twice as many with more rows of inputs.
_OPTIMA = 4
_SIGMAS_IN_A_LIMIT = 3
_HIGHEST_YIELD = 0.9999  # at 100 % the quantile is infinite
_ADC_TIME_DIVISOR = 4  # reading the answer may take a quarter of the time to find it

# The share of an error that trimming leaves.
_CALIBRATED_KEYS = ("opamp.offset", "opamp.bias_offset", "multiplier.offset", "divider.offset")
_LEFT_BY_CALIBRATION = 0.15
_LEFT_BY_FIRST_ROUND = 0.15
_LEFT_BY_LATER_ROUND = 0.3
_LARGEST_REFINABLE_ERROR = 0.3  # of full scale; the trim DACs cannot remove more
_USUAL_ROUNDS = 2  # refinement stops once it has converged


class Candidate(NamedTuple):
    """One complete design.

    Attributes
    ----------
    changes : dict
        The hardware keys that make it.
    row : DesignRow
    largest_error : str
        The parameter that adds most to its error, by the linear model.
    """

    changes: Changes
    row: DesignRow
    largest_error: str

    @property
    def size(self) -> tuple[int, float, int]:
        """Sorts by preference: fewest parts, then least power, then least refinement."""
        power = float(f"{self.row.power:.3g}")
        return self.row.parts, power, self.changes.get("design.refine", 0)


class _LinearEstimate(NamedTuple):
    """The worst of each quantity over the optima."""

    settling_time: float
    offset: float
    sensitivities: dict[str, float]


def estimate(spec: Specification, changes: Changes) -> Cells:
    """Rate an option with each ADC and each way of trimming.

    The result has `candidates`, or else the `message` of why the option cannot be built.
    """
    try:
        circuit = spec.circuit(changes)
        linear = _linear_estimate(spec, circuit)
        return {"candidates": list(_variants(spec, changes, circuit, linear))}
    except InputError as error:
        return {"message": str(error)}


def candidates_in(estimated: Cells) -> list[Candidate]:
    """The candidates that `estimate` returned. On their way from a worker they became JSON data."""
    return [
        Candidate(changes, DesignRow.of(row), largest_error)
        for changes, row, largest_error in estimated.get("candidates", [])
    ]


def describe(spec: Specification, circuit: OpAmpCircuit) -> DesignRow:
    """The columns of a design's row that need no model and no simulation."""
    hardware = circuit.hardware
    trimming = []
    if hardware.design.calibrate:
        trimming.append("calibrate")
    if hardware.design.refine:
        trimming.append(f"refine {hardware.design.refine}")
    function_modules = sum(1 for block in circuit.blocks if block.law)
    trim_dacs = len(circuit.trim_range)
    return DesignRow.of(
        {
            "form": str(circuit.dynamics.form.name),
            "gain": hardware.design.gain,
            "epsilon": circuit.epsilon,
            "limiter": hardware.limiter.kind,
            "opamp": hardware.part_name("opamp"),
            "multiplier": hardware.multiplier.part if circuit.multiplier_ics else None,
            "adc": hardware.adc.part,
            "dac": hardware.dac.part if circuit.dynamics.started_variables else None,
            "resistors": f"{hardware.resistors.series}, {100 * hardware.tolerances.resistor:g} %",
            "trimming": ", ".join(trimming) or "none",
            "amplifiers": circuit.amplifiers,
            "parts": circuit.amplifiers + circuit.multiplier_ics + function_modules + trim_dacs,
            "power": circuit.power,
            "fault": _why_unbuildable(circuit) or _why_not_orderable(spec, circuit),
        }
    )


def _why_unbuildable(circuit: OpAmpCircuit) -> str:
    """The first thing in the circuit that no real part can do, or ""."""
    for approximation in circuit.approximations:
        if not approximation.buildable:
            return approximation.note
    for block in circuit.blocks:
        if reason := idealised(block, circuit.model):
            return f"No real part makes {block.term}: {reason}."
    return ""


def _why_not_orderable(spec: Specification, circuit: OpAmpCircuit) -> str:
    """A part that no PCB can have, or "". One that the user has brought is their own affair."""
    hardware = circuit.hardware
    for kind in sorted({str(part.kind) for part in circuit.parts} & PORTS.keys()):
        name = getattr(hardware, kind).part
        is_users = name == getattr(spec.base, kind).part or name not in catalogue(kind)
        if not is_users and hardware.package(kind) is None:
            return f"The {kind} {name} has no confirmed pins."
    return ""


def _linear_estimate(spec: Specification, circuit: OpAmpCircuit) -> _LinearEstimate:
    optima = [
        (reference.at_same_inputs(circuit), minimiser)
        for reference in spec.references
        for minimiser in reference.best_points[:_OPTIMA]
    ]
    most = max(_OPTIMA, min(len(spec.references), 2 * _OPTIMA))
    settling_time = 0.0
    offset = 0.0
    worst: dict[str, float] = {}
    for held, minimiser in optima[:most]:
        state = held.dynamics.equilibrium_state(minimiser)
        predicted = held.predict(state)
        settling_time = max(settling_time, predicted.settling_time)
        offset = max(offset, float(np.abs(predicted.offset).max()))
        here = sensitivities(held.model, held.parts, state, held.dynamics.inputs)
        for key, sensitivity in here.items():
            worst[key] = max(worst.get(key, 0.0), sensitivity)

    # A small-signal model leaves out the time to slew across the signal range.
    sections = {block.section for block in circuit.blocks} & {"opamp", "multiplier", "divider"}
    slew_rate = min(getattr(circuit.hardware, section).slew for section in sections)
    return _LinearEstimate(settling_time + circuit.level / slew_rate, offset, worst)


def _variants(
    spec: Specification, changes: Changes, circuit: OpAmpCircuit, linear: _LinearEstimate
) -> Iterator[Candidate]:
    """The option with each ADC that is fast enough, and each way of trimming.

    Neither changes the loop, so one linear estimate serves them all.
    """
    time_to_answer = min(linear.settling_time, spec.goal.settle_within or math.inf)
    slowest_adc = max(time_to_answer / _ADC_TIME_DIVISOR, circuit.hardware.adc.time)
    for converter in options.converters(spec):
        adc = spec.hardware(converter).adc
        if adc.time > slowest_adc:
            continue
        if not adc.scaled and not adc.covers(circuit.level):
            converter = converter | {"adc.scaled": True}
        for trimming in options.trimmings(spec, circuit):
            all_changes = changes | converter | trimming
            hardware = spec.hardware(all_changes)
            is_trimmed = hardware.design.calibrate or hardware.design.refine
            variant = replace(circuit.trimmable if is_trimmed else circuit, hardware=hardware)
            yield _candidate(spec, all_changes, variant, linear)


def _candidate(
    spec: Specification, changes: Changes, circuit: OpAmpCircuit, linear: _LinearEstimate
) -> Candidate:
    rounds = circuit.hardware.design.refine
    errors = _random_errors(circuit, linear, spec.goal.min_yield)
    reading = errors.pop("adc.error", 0.0)
    mismatch = math.hypot(*errors.values())
    offset = linear.offset
    if rounds and mismatch + offset < _LARGEST_REFINABLE_ERROR:
        left = _LEFT_BY_FIRST_ROUND * _LEFT_BY_LATER_ROUND ** (rounds - 1)
        errors = {key: left * error for key, error in errors.items()}
        mismatch *= left
        offset *= left
        reading *= left  # it is the reading that is refined, so the ADC's error shrinks too
    half_step = 2.0 ** -(circuit.hardware.converter("adc", circuit.level).bits + 1)
    errors["adc.error"] = reading
    errors["adc.bits"] = half_step
    errors["the parts' finite gain and rounded values"] = offset

    error = offset + math.hypot(mismatch, reading, half_step)
    row = describe(spec, circuit)
    row.settling_time = linear.settling_time + min(rounds, _USUAL_ROUNDS) * circuit.refinement_time
    row.error = error
    row.limit_used = error / spec.goal.accuracy
    row.basis = "linear"
    return Candidate(changes, row, max(errors, key=errors.__getitem__))


def _random_errors(
    circuit: OpAmpCircuit, linear: _LinearEstimate, min_yield: float
) -> dict[str, float]:
    """Each parameter's error that the wanted share of copies stay within, after any calibration."""
    limits: dict[str, float] = {}
    for part in {part.kind: part for part in circuit.parts}.values():
        limits.update(error_limits(part, circuit.hardware, circuit.level).values())
    quantile = float(ndtri(0.5 + min(min_yield, _HIGHEST_YIELD) / 2))
    share_of_limit = quantile / _SIGMAS_IN_A_LIMIT

    errors = {}
    for key, sensitivity in linear.sensitivities.items():
        errors[key] = share_of_limit * sensitivity * limits.get(key, 0.0)
        if circuit.hardware.design.calibrate and key in _CALIBRATED_KEYS:
            errors[key] *= _LEFT_BY_CALIBRATION
    return errors
