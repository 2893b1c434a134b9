"""The range of a trim DAC, which must cancel the parts' errors on one gradient step."""

import numpy as np

from circuits.technologies.opamp.blocks import INVERTING
from circuits.technologies.opamp.passes.wiring import LinearForm, Wiring
from circuits.technologies.opamp.spec import OpAmpHardware

_MARGIN = 2
"""Over the sum of the parts' limits."""
_NOISE_GAIN = 2
"""Of a usual stage, by which it multiplies its op-amp's offset."""
_FEEDBACK_IN_LOADS = 20
"""A large feedback resistor, in least loads of the op-amp. The offset current flows in it."""
_LEAST_SHARE = 0.005
"""Of the step's full scale. Finite gain and rounded resistors need a trim even with ideal parts."""
_MOST_SHARE = 0.5
_RANGE_FOR_NO_STEP = 0.01
"""For a state whose step is zero, in half-widths of the box."""


def trim_range(wiring: Wiring, step: LinearForm, has_nonlinear_parts: bool) -> float:
    """The most that the DAC adds to `step`: the user's value, or a few times the likely error."""
    if wiring.hardware.trim.range:
        return wiring.hardware.trim.range

    # A dual variable's errors arise in the stage ahead of its integrator, and grow by its gain.
    amplified = {wire: weight * _gain_of(wiring, wire) for wire, weight in step.weights.items()}
    weight = wiring.total_weight(LinearForm(amplified, step.constant))
    share = _relative_error(wiring.hardware, wiring.level, has_nonlinear_parts)
    return float(f"{share * weight * wiring.level:.2g}") or _RANGE_FOR_NO_STEP


def _gain_of(wiring: Wiring, wire: str) -> float:
    block = wiring.blocks.get(wire)
    return sum(map(abs, block.gains)) if block and block.kind in INVERTING else 1.0


def _relative_error(hardware: OpAmpHardware, level: float, has_nonlinear_parts: bool) -> float:
    """The error that one term may have, with a margin, as a share of its full scale."""
    opamp = hardware.opamp
    gain_error = hardware.limit("tolerances.resistor") + hardware.limit("tolerances.reference")
    offset = _NOISE_GAIN * hardware.limit("opamp.offset")
    offset += _FEEDBACK_IN_LOADS * opamp.min_load * opamp.bias_offset
    if has_nonlinear_parts:
        gain_error += hardware.limit("multiplier.gain_error")
        both_inputs = 2 * hardware.limit("multiplier.input_offset")
        offset += hardware.limit("multiplier.offset") + both_inputs
    error = _MARGIN * max(hardware.tolerances.scale, 1) * (gain_error + offset / level)
    return float(np.clip(error, _LEAST_SHARE, _MOST_SHARE))
