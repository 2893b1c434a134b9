"""Chooses the conductances that stand for an array's weights, and finds what they really give.

A weight w is a pair of devices, on the word lines +v and -v, and its column has the feedback R:

    w = R (G+ - G-)

One of the two stays at g_min. Each column's R is chosen so that its largest weight takes the whole
conductance range. Conductances are shaped (copies, word lines, bit lines), and the word lines 2k
and 2k + 1 carry +v and -v of row k.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circuits.technologies.crossbar.spec import ArrayDesign, CrossbarHardware, MemoryDevice
from circuits.technologies.crossbar.wires import TilePorts, reduce_tile

_MOST_ROUNDS = 12
"""Of compensation. Each leaves about the share of the error that the wires take of a current."""
_COMPENSATED = 1e-5
"""Of a column's largest weight. Far below any device's error, so no further round is made."""


class ArrayProgram(NamedTuple):
    """What the controller writes into one array."""

    targets: np.ndarray
    """In siemens."""
    feedback: np.ndarray
    """Each column's resistor, in ohms."""
    rounds: int = 0
    """How many times compensation solved for the wires."""


def tiles(shape: tuple[int, ...], design: ArrayDesign) -> Iterator[tuple[int, slice, slice]]:
    """The copy, the word lines and the bit lines of each tile, for conductances of this shape."""
    copies, word_lines, bit_lines = shape
    for copy in range(copies):
        for top in range(0, word_lines, design.rows):
            for left in range(0, bit_lines, design.columns):
                yield copy, slice(top, top + design.rows), slice(left, left + design.columns)


def array_ports(conductances: np.ndarray, design: ArrayDesign) -> TilePorts:
    """All tiles together, with a column of `transfer` for each pair of word lines.

    The wires that join the tiles to their drivers and amplifiers are taken to have no resistance.
    """
    _, word_lines, bit_lines = conductances.shape
    transfer = np.zeros((bit_lines, word_lines))
    admittance = np.zeros((bit_lines, bit_lines))
    for copy, words, bits in tiles(conductances.shape, design):
        tile = reduce_tile(conductances[copy, words, bits], design.wire_resistance)
        transfer[bits, words] += tile.transfer
        admittance[bits, bits] += tile.admittance
    return TilePorts(transfer[:, 0::2] - transfer[:, 1::2], admittance)


def program(weights: np.ndarray, hardware: CrossbarHardware) -> ArrayProgram:
    """The conductances to ask for. It uses the design alone, and reads nothing back."""
    design = hardware.array
    rounds = 0
    if design.compensate and design.wire_resistance:
        weights, rounds = _compensated(weights, hardware)
    shares, feedback = _column_shares(weights, hardware.device)
    copies = _shared_among_copies(shares, design)
    return ArrayProgram(_pairs(copies, hardware.device), feedback / design.copies, rounds)


def _column_shares(weights: np.ndarray, device: MemoryDevice) -> tuple[np.ndarray, np.ndarray]:
    """Each weight as a share of the conductance range, and the feedback for one copy."""
    largest = np.abs(weights).max(axis=1)
    return weights / largest[:, None], largest / (device.g_max - device.g_min)


def _shared_among_copies(shares: np.ndarray, design: ArrayDesign) -> np.ndarray:
    """Each copy's share, on a level. A later copy makes up for the rounding of the earlier ones."""
    if not design.levels:
        return np.tile(shares, (design.copies, 1, 1))
    steps = design.levels - 1
    left = np.round(shares * steps * design.copies)
    copies = []
    for copies_left in range(design.copies, 0, -1):
        copies.append(np.round(left / copies_left))
        left = left - copies[-1]
    return np.array(copies) / steps


def _pairs(shares: np.ndarray, device: MemoryDevice) -> np.ndarray:
    """The conductances, for shares that are shaped (copies, columns, rows)."""
    copies, columns, rows = shares.shape
    by_row = shares.transpose(0, 2, 1)
    above_least = np.empty((copies, 2 * rows, columns))
    above_least[:, 0::2] = np.maximum(by_row, 0.0)
    above_least[:, 1::2] = np.maximum(-by_row, 0.0)
    return device.g_min + (device.g_max - device.g_min) * above_least


def _compensated(wanted: np.ndarray, hardware: CrossbarHardware) -> tuple[np.ndarray, int]:
    """The weights that the wires turn into those `wanted`, and the rounds that it took.

    Each round adds the remaining error back. The feedback grows with it, so the conductances stay
    within their range. If the wires are too resistive for that to converge, the best round is kept.
    """
    largest = np.abs(wanted).max(axis=1, keepdims=True)
    asked = wanted
    best = wanted
    least_error = np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        shares, feedback = _column_shares(asked, hardware.device)
        ports = array_ports(_pairs(shares[None], hardware.device), hardware.array)
        missing = wanted - feedback[:, None] * ports.transfer
        error = float(np.abs(missing / largest).max())
        if error < least_error:
            best = asked
            least_error = error
        if error < _COMPENSATED:
            return best, rounds
        asked = asked + missing
    return best, _MOST_ROUNDS
