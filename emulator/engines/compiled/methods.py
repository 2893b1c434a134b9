"""The coefficients of the integration methods. `kernel` gives the formula of a step.

They are in the form of Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.7.
The explicit method is the case with no Jacobian, and its last stage lies at the step's end.
The implicit ones are L-stable, and their step ends one stage beyond the last stage's point.
"""

from collections.abc import Sequence

import numpy as np

from emulator.engines.compiled.kernel import COUPLINGS, HEADER, POINTS

Triangle = Sequence[Sequence[float]]
"""One row for each stage after the first, with a coefficient for each earlier stage."""
STAGES = 7
"""The most that any method has."""


def _method(
    gamma: float, order: int, errors: Sequence[float], points: Triangle, couplings: Triangle = ()
) -> np.ndarray:
    """One method as a table: `points` is a_ij, `couplings` c_ij, and `errors` weighs the stages."""
    table = np.zeros((3, STAGES, STAGES))
    table[HEADER, 0, :3] = (gamma, len(errors), order)
    table[HEADER, 1, : len(errors)] = errors
    for layer, rows in ((POINTS, points), (COUPLINGS, couplings)):
        for stage, row in enumerate(rows, 1):
            table[layer, stage, :stage] = row
    return table


_DORMAND_PRINCE = _method(
    gamma=1,
    order=5,
    errors=[71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    points=[
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ],
)
_FIFTH_STAGE = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_RODAS4 = _method(
    gamma=1 / 4,
    order=4,
    errors=[0, 0, 0, 0, 0, 1],
    points=[
        [1.544],
        [0.9466785280815826, 0.2557011698983284],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        _FIFTH_STAGE,
        [*_FIFTH_STAGE, 1],
    ],
    couplings=[
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [
            8.083246795921522,
            -7.981132988064893,
            -31.52159432874371,
            16.31930543123136,
            -6.058818238834054,
        ],
    ],
)
# Two of Newton's steps on the implicit Euler method, whose whole move counts as its error. It is
# for a run that is all but still: a higher order would keep hopping across a nonsmooth point on
# which the run has settled.
_EULER = _method(gamma=1, order=1, errors=[0.25, 0.25], points=[[1]], couplings=[[-1]])

METHODS = np.array([_DORMAND_PRINCE, _RODAS4, _EULER])
"""In the order of the kernel's EXPLICIT_METHOD, IMPLICIT_METHOD and STILL_METHOD."""
