"""Which parts a graph needs, and the signal level that all of them can handle."""

import math
from collections.abc import Sequence

from circuits.graph.core import Node
from circuits.graph.ranges import Range
from circuits.technologies.opamp.functions import takes_log_amplifier
from circuits.technologies.opamp.passes.range_analysis import RangeAnalysis
from circuits.technologies.opamp.spec import OpAmpHardware

_PIECEWISE_LINEAR = {"input", "sum", "clip", "guard", "ramp", "rail", "stop", "confine"}
"""The operations that need only op-amps, resistors and diodes."""
_OPAMP_HEADROOM = 1.3
"""The op-amp's swing over the level. A limiter's coarse clamp must fit between the two."""
_USED_SHARE = 0.95
"""Of what the tightest part allows. The rest is room for the parts' own errors."""


def section_of(node: Node, bounds: Sequence[Range], hardware: OpAmpHardware) -> str:
    """The section of the hardware description whose part computes a node."""
    if node.op in _PIECEWISE_LINEAR:
        return "opamp"
    if node.op in ("mul", "ipow"):
        return "multiplier"
    if node.op == "div":
        return "divider"
    if hardware.approximation.enabled:
        if node.op == "sqrt":
            return "divider"
        if node.op == "log" and takes_log_amplifier(*bounds[node.args[0]], hardware):
            return "log"
    return "function"


def sections_in(analysis: RangeAnalysis, hardware: OpAmpHardware) -> set[str]:
    """The sections of the hardware description whose parts the graph needs."""
    return {section_of(node, analysis.bounds, hardware) for node in analysis.graph.nodes}


def signal_level(analysis: RangeAnalysis, hardware: OpAmpHardware) -> float:
    """The full scale of every signal, in volts: the user's, or what the tightest part allows."""
    if hardware.supply.level:
        return hardware.supply.level
    sections = sections_in(analysis, hardware)
    allowed = [hardware.opamp.swing / _OPAMP_HEADROOM]
    for section in sections & {"multiplier", "divider"}:
        part = getattr(hardware, section)
        # The product of two full-scale inputs, level^2 / scale, must lie within the swing too.
        allowed += [part.input_range, part.swing, math.sqrt(part.scale * part.swing)]
    if "function" in sections:
        allowed.append(hardware.function.swing)
    return float(f"{_USED_SHARE * min(allowed):.3g}")
