"""Notes on a compiled circuit: what no real part covers, and what rounded resistors cost."""

import math

import numpy as np

from circuits.common.text import Detail
from circuits.technologies.opamp.blocks import Block, BlockKind, Law
from circuits.technologies.opamp.linear.sensitivity import checked_shift, rounding_errors
from circuits.technologies.opamp.linear.stability import LinearModel
from circuits.technologies.opamp.passes.layout import Layout
from circuits.technologies.opamp.passes.range_analysis import RangeAnalysis

_MOST_BLOCKS_NAMED = 12
_CURVE_SAMPLES = 20_001
"""Enough to resolve the steep middle of a rounded abs or sign at the usual smoothing."""
_NOTABLE_SHIFT = 0.001
"""Of full scale. Rounded resistors that move the answer by less are not worth a warning."""


def notes_on(model: LinearModel, analysis: RangeAnalysis) -> list[str]:
    """Warnings and details about the blocks and their resistors."""
    notes = _idealised_notes(model)
    if model.paced and model.dynamics.graph.has("stop"):
        notes.append(
            Detail(
                "A clamped summer ahead of an integrator limits how fast its state moves far from "
                "an equilibrium. This does not change the answer."
            )
        )
    if model.hardware.resistors.series != "exact":
        notes.append(_rounding_note(model, analysis.equilibria[0]))
    return notes


def idealised(block: Block, layout: Layout) -> str:
    """Why no real part covers this block, or "" if one does."""
    module = layout.hardware.function
    if block.kind == BlockKind.DIVIDER and block.least_denominator < layout.level / module.max_gain:
        span = layout.level / block.least_denominator
        return (
            f"its denominator spans {span:.3g} to 1, and a real divider handles about "
            f"{module.max_gain:g} to 1"
        )
    if block.kind != BlockKind.FUNCTION or not block.law:
        return ""

    periods = periods_spanned(block, layout)
    available = module.span / 360
    if periods > available:
        return (
            f"it needs {periods:.3g} periods of a {block.law.op}, and the {module.part} spans "
            f"{available:.2g}"
        )
    if periods:
        return ""

    gain = _steepest_slope(block.law)
    if gain > module.max_gain:
        return (
            f"its {block.law.op} needs a gain of {gain:.3g}, and a real module reaches about "
            f"{module.max_gain:g}"
        )
    return ""


def periods_spanned(block: Block, layout: Layout) -> float:
    """How many periods the module of a sine or a cosine spans. It is 0 for any other block."""
    law = block.law
    if not law or law.op not in ("sin", "cos"):
        return 0.0
    volts = min(law.high - law.low, 2 * layout.level)
    return abs(law.slope) * volts / math.tau


def _steepest_slope(law: Law) -> float:
    volts = np.linspace(law.low, law.high, _CURVE_SAMPLES)
    return np.abs(np.diff(law(volts))).max() / max(volts[1] - volts[0], 1e-300)


def _idealised_notes(layout: Layout) -> list[str]:
    reasons = {block.name: idealised(block, layout) for block in layout.blocks}
    names = [name for name, reason in reasons.items() if reason]
    if not names:
        return []
    listed = ", ".join(names[:_MOST_BLOCKS_NAMED])
    if len(names) > _MOST_BLOCKS_NAMED:
        listed += f" and {len(names) - _MOST_BLOCKS_NAMED} more"
    return [
        f"No real part covers these blocks, so they are idealised: {listed}. For {names[0]}, "
        f"{reasons[names[0]]}. The circuit can be simulated, but not built. Narrower bounds, or "
        "more smoothing of an abs, min or max, ask less of such a block."
    ]


def _rounding_note(model: LinearModel, equilibrium: np.ndarray) -> str:
    """What preferred resistor values do to the gains, and to the best equilibrium."""
    worst_gain_error = max(
        np.abs(np.divide(stage.gains, model.block_named[name].gains) - 1).max()
        for name, stage in model.stages.items()
    )
    rounding = (
        f"Resistors are rounded to {model.hardware.resistors.series} values, and capacitors to "
        f"E24. This changes a gain by up to {100 * worst_gain_error:.2f} %"
    )
    remedy = "Simulate the circuit to see its answer, or choose a finer resistors.series."
    shift = checked_shift(model, equilibrium, rounding_errors)
    if shift is None:
        return (
            f"{rounding}. The objective is so flat beside the optimum that this may move the "
            f"answer far, and a linear estimate cannot say how far. {remedy}"
        )
    note = f"{rounding}, and moves the answer by about {100 * shift:.2f} % of full scale."
    if shift < _NOTABLE_SHIFT:
        return Detail(note)
    return f"{note} A finer resistors.series reduces that."
