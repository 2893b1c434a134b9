"""Reduces a tile with resistive wires to its ports, by Kron reduction.

Word line i is driven at its left end, and bit line j is read at its lower end. A segment of
resistance r lies before each device on a word line, and after each device on a bit line. At the
ports, the currents out of the bit lines are

    currents = transfer @ word_line_volts - admittance @ bit_line_volts

This is exact for linear devices and wires with no capacitance. The inner nodes are eliminated one
word line at a time. With D the diagonal of its devices, and L the Laplacian of its chain of
segments, a word line gives the bit lines' nodes beside it the Norton equivalent

    J = D (L + r D)^-1 e_1        Y = D - r D (L + r D)^-1 D

and the next segments of the bit lines then multiply the sum of all J and Y so far by (I + r Y)^-1.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded


class TilePorts(NamedTuple):
    """In siemens."""

    transfer: np.ndarray
    """Shaped (bit lines, word lines)."""
    admittance: np.ndarray
    """Among the bit lines, with every word line's driver at 0 V."""


def reduce_tile(conductances: np.ndarray, resistance: float) -> TilePorts:
    """`conductances` has a row for each word line, and `resistance` is a segment's, in ohms."""
    if resistance == 0:
        return TilePorts(conductances.T.copy(), np.diag(conductances.sum(axis=0)))
    word_lines, bit_lines = conductances.shape
    identity = np.eye(bit_lines)
    transfer = np.zeros((bit_lines, word_lines))
    admittance = np.zeros((bit_lines, bit_lines))
    for line, devices in enumerate(conductances):
        inverse = _word_line_inverse(resistance * devices, identity)
        transfer[:, line] = devices * inverse[:, 0]
        admittance += np.diag(devices) - resistance * np.outer(devices, devices) * inverse
        through_segments = np.linalg.inv(identity + resistance * admittance)
        transfer = through_segments @ transfer
        admittance = through_segments @ admittance
    return TilePorts(transfer, admittance)


def _word_line_inverse(loads: np.ndarray, identity: np.ndarray) -> np.ndarray:
    """(L + r D)^-1, for the `loads` r D."""
    bands = np.full((3, len(loads)), -1.0)
    bands[1] = 2 + loads
    bands[1, -1] -= 1  # the far end has one segment
    return solve_banded((1, 1), bands, identity, check_finite=False)
