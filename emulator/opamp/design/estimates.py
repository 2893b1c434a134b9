"""What the linear model says of an option, with no transient."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from circuits.common.errors import InputError
from circuits.technologies.opamp.advice import idealised
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.export.schedules import supply_power
from circuits.technologies.opamp.linear.sensitivity import sensitivities
from circuits.technologies.opamp.parts.inventory import spreads
from emulator.opamp.design import options
from emulator.opamp.design.specification import Changes, DesignRow, Specification
from emulator.studies.running.journal import Cells

_MOST_RESTS = 4
_CALIBRATED = {
    "opamp.offset": 0.15,
    "opamp.bias_offset": 0.15,
    "multiplier.offset": 0.15,
    "divider.offset": 0.15,
}
"""The share of each error that calibration leaves."""
_LEFT_BY_A_ROUND, _MOST_REFINABLE = 0.15, 0.3


class Candidate(NamedTuple):
    changes: Changes
    row: DesignRow
    largest_error: str
    """The figure that adds most to the error."""

    @property
    def size(self) -> tuple[int, float, int]:
        """The order of preference: the fewest parts, then the least power, then the least digital help."""
        return self.row.parts, float(f"{self.row.power:.3g}"), self.changes.get("design.refine", 0)


class _LinearEstimate(NamedTuple):
    """At the worst of the optima."""

    settling_time: float
    offset: float
    weights: dict[str, float]


def candidates(found: Cells) -> list[Candidate]:
    """From what `estimate` returned, which has passed through JSON's types."""
    return [
        Candidate(changes, DesignRow.of(row), figure)
        for changes, row, figure in found.get("candidates", [])
    ]


def estimate(brief: Specification, changes: Changes) -> Cells:
    """The option with each ADC and each way of trimming, or the `message` of why it cannot be built."""
    try:
        board = brief.board(changes)
        linear = _linear(brief, board)
        return {"candidates": list(_variants(brief, changes, board, linear))}
    except InputError as error:
        return {"message": str(error)}


def describe(board: OpAmpCircuit) -> DesignRow:
    """The columns that need no model."""
    hardware, design = board.hardware, board.hardware.design
    modules = [block for block in board.blocks if block.law]
    unreal = [row.note for row in board.approximations if not row.buildable]
    unreal += [
        f"No real part makes {b.term}: {why}."
        for b in board.blocks
        if (why := idealised(b, board.model))
    ]
    helped = ["calibrate"] * design.calibrate + [f"refine {design.refine}"] * bool(design.refine)
    return DesignRow.of(
        {
            "form": str(board.dynamics.form.name),
            "gain": design.gain,
            "epsilon": board.epsilon,
            "limiter": hardware.limiter.kind,
            "opamp": hardware.part_name("opamp"),
            "multiplier": hardware.multiplier.part if board.multiplier_ics else None,
            "adc": hardware.adc.part,
            "resistors": f"{hardware.resistors.series}, {100 * hardware.tolerances.resistor:g} %",
            "trimming": ", ".join(helped) or "none",
            "amplifiers": board.amplifiers,
            "parts": board.amplifiers + board.multiplier_ics + len(modules) + len(board.trim_range),
            "power": supply_power(board)["total"],
            "fault": next(iter(unreal), ""),
        }
    )


def _linear(brief: Specification, board: OpAmpCircuit) -> _LinearEstimate:
    equilibria = [
        (referee.at_same_inputs(board), x)
        for referee in brief.referees
        for x in referee.best_points[:_MOST_RESTS]
    ]
    time = offset = 0.0
    weights: dict[str, float] = {}
    for held, x in equilibria[: max(_MOST_RESTS, min(len(brief.referees), 2 * _MOST_RESTS))]:
        state = held.dynamics.equilibrium_state(x)
        predicted = held.predict(state)
        time, offset = (
            max(time, predicted.settling_time),
            max(offset, float(np.abs(predicted.offset).max())),
        )
        for figure, weight in sensitivities(
            held.model, held.parts, state, held.dynamics.inputs
        ).items():
            weights[figure] = max(weights.get(figure, 0.0), weight)
    sections = {block.section for block in board.blocks} & {"opamp", "multiplier", "divider"}
    slewing = board.level / min(getattr(board.hardware, section).slew for section in sections)
    return _LinearEstimate(time + slewing, offset, weights)


def _variants(
    brief: Specification, changes: Changes, board: OpAmpCircuit, linear: _LinearEstimate
) -> Iterator[Candidate]:
    for adc in options.converters(brief):
        part, spare = (
            brief.hardware(adc).adc,
            min(linear.settling_time, brief.goal.settle_within or math.inf) / 4,
        )
        if part.time > max(spare, board.hardware.adc.time):
            continue  # reading the answer must be quick beside finding it
        if not part.scaled and not part.covers(board.level):
            adc = adc | {"adc.scaled": True}
        for trimming in options.trimmings(brief):
            hardware = brief.hardware(changes | adc | trimming)
            fitted = (
                board.trimmable if hardware.design.calibrate or hardware.design.refine else board
            )
            yield _candidate(
                brief, changes | adc | trimming, replace(fitted, hardware=hardware), linear
            )


def _candidate(
    brief: Specification, changes: Changes, board: OpAmpCircuit, linear: _LinearEstimate
) -> Candidate:
    hardware, design = board.hardware, board.hardware.design
    kinds = {part.kind: part for part in board.parts}.values()
    limits = dict(
        limit for part in kinds for limit in spreads(part, hardware, board.level).values()
    )
    # A limit is three standard deviations.
    reach = float(ndtri(0.5 + min(brief.goal.min_yield, 0.9999) / 2)) / 3
    errors = {
        figure: reach * weight * limits.get(figure, 0.0)
        for figure, weight in linear.weights.items()
    }
    reading, offset = errors.pop("adc.error", 0.0), linear.offset
    if design.calibrate:
        errors = {figure: error * _CALIBRATED.get(figure, 1.0) for figure, error in errors.items()}
    if (scatter := math.hypot(*errors.values())) + offset < _MOST_REFINABLE:
        left = _LEFT_BY_A_ROUND ** min(design.refine, 1) * 0.3 ** max(design.refine - 1, 0)
        errors = {figure: left * error for figure, error in errors.items()}
        scatter, offset, reading = (
            left * scatter,
            left * offset,
            left * reading,
        )  # it is the reading that is refined
    step = 2.0 ** -(hardware.converter("adc", board.level).bits + 1)
    errors |= {
        "adc.error": reading,
        "adc.bits": step,
        "the parts' finite gain and rounded values": offset,
    }
    time = linear.settling_time + min(design.refine, 2) * board.refinement_time
    figures = {
        "settling_time": time,
        "error": offset + math.hypot(scatter, reading, step),
        "basis": "linear",
    }
    return Candidate(
        changes, DesignRow.of(describe(board), figures), max(errors, key=errors.__getitem__)
    )
