"""Warns when the arrays' errors have made a convex problem nonconvex.

With the gradient steps a, the variables follow eps dx/dt = -a Q x + ... So Q has the inertia of
a^-1/2 (a Q) a^1/2, whose eigenvalues are rates. Errors also make that matrix asymmetric, and its
symmetric part then says whether the network still descends in every direction.
"""

import numpy as np

from circuits.networks.dynamics import Dynamics
from circuits.technologies.crossbar.blocks import ArrayFeed, Summer, WeightArray
from circuits.technologies.crossbar.layout import CrossbarLayout
from circuits.technologies.crossbar.linear import unlimited_jacobian
from circuits.technologies.crossbar.realisation import Realisation

_ROUNDING = 1e-9
"""Of the greatest curvature. A smaller negative one counts as zero."""


def convexity_warnings(
    dynamics: Dynamics, layout: CrossbarLayout, network: Realisation
) -> list[str]:
    if not layout.arrays or not dynamics.has_direct_readout:
        return []
    wanted = _curvatures(dynamics, layout, [array.weights for array in layout.arrays])
    effective = _curvatures(dynamics, layout, [array.weights for array in network.arrays])
    greatest = float(np.abs(wanted).max())
    zero = _ROUNDING * greatest
    if wanted[0] < -zero or effective[0] >= -zero or not greatest:
        return []
    least = max(wanted[0], 0.0)
    return [
        "The arrays' errors have made this convex problem nonconvex. Its least curvature is "
        f"{100 * effective[0] / greatest:.2g} % of its greatest, and should be "
        f"{100 * least / greatest:.2g} %. The circuit may settle far from the optimum, and "
        "refinement may fail. Raise array.copies, set array.compensate, or use better devices."
    ]


def ideal_summers(layout: CrossbarLayout, matrices: list[np.ndarray]) -> list[Summer]:
    """The layout's amplifiers, with these weights in its arrays and no other error."""
    remaining = iter(matrices)
    summers = []
    for stage in layout.stages:
        if not isinstance(stage, WeightArray):
            summers.append(stage)
            continue
        rows = [row.name for row in stage.rows]
        for label, weights in zip(stage.columns, next(remaining)):
            summers.append(Summer(label, ArrayFeed(dict(zip(rows, (-weights).tolist())))))
    return summers


def objective_rates(layout: CrossbarLayout, matrices: list[np.ndarray], n: int) -> np.ndarray:
    """a Q, in the scaled variables, which are the first n states."""
    summers = ideal_summers(layout, matrices)
    jacobian = unlimited_jacobian(summers, layout.integrators, layout.in_objective)[:n, :n]
    volts = layout.volts[:n]
    return -jacobian * volts / volts[:, None]


def _curvatures(
    dynamics: Dynamics, layout: CrossbarLayout, matrices: list[np.ndarray]
) -> np.ndarray:
    """In ascending order."""
    root_step = np.sqrt(dynamics.gain) / dynamics.half_width
    scaled = objective_rates(layout, matrices, len(root_step)) * root_step / root_step[:, None]
    return np.linalg.eigvalsh((scaled + scaled.T) / 2)
