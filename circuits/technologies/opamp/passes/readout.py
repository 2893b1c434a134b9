"""The summers that carry a computed answer, and that the ADCs read."""

import numpy as np

from circuits.technologies.opamp.passes.wiring import ROUNDING_MARGIN, LinearForm, Wiring

_LEAST_SPAN = 1.05
"""In half-widths. An answer on a bound then stays within the ADC's range, errors and all."""
_MOST_SPAN = 4.0
"""In half-widths. More would leave the box so few volts that the offsets decide the accuracy."""
_HEAVY_LOAD = 8.0
"""The total gain of a wire's readers, above which it can drive only large resistors."""


def readout_summer(
    wiring: Wiring, form: LinearForm, reach: float, load: float, term: str
) -> LinearForm:
    """Put a scaled variable on a wire of its own.

    On its way it may go as far as `reach`. `load` is the total weight that its readers give it.

    A wider span lowers the summer's gain, which makes it faster, and lets it follow further outside
    the box. Beyond the span a clamp keeps it from saturating, which changes no equilibrium.
    """
    level = wiring.level
    for_one_stage = ROUNDING_MARGIN * wiring.total_weight(form) * level / wiring.max_gain
    if for_one_stage * load > _HEAVY_LOAD:  # a second stage then costs less than a wider span
        for_one_stage = _LEAST_SPAN
    without_clamp = reach * level / wiring.coarse_clamp
    span = float(np.clip(max(without_clamp, for_one_stage), _LEAST_SPAN, _MOST_SPAN))
    clamp = wiring.coarse_clamp if span < without_clamp else 0.0
    scale = span / level
    return LinearForm({wiring.summer(form, scale, term, reach / scale, clamp=clamp): scale})
