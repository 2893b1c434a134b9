"""The most volts and amperes in a PCB's resistors, for any signals within their ranges.

Outputs, supplies and summing nodes are at voltages that lie within known intervals, whatever their
loads. Every other voltage, and every current, is a weighted sum of those: with G the resistors'
conductance matrix, the free nets are at -inv(G_ff) G_fk v_k. A weighted sum of intervals is an
interval, so the bounds hold even if all the signals are at their worst at once.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import inv

from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.pcb.components import GROUND

_LEAKAGE = 1e-12
"""Siemens from each free net to ground, so that one with no resistor has a voltage."""
_ZENER_OHMS = 1.0
"""A clamp's Zener diode counts as a short, which overstates the current that biases it."""


class Span(NamedTuple):
    """An interval of volts or amperes."""

    middle: float
    radius: float = 0.0

    @property
    def peak(self) -> float:
        return abs(self.middle) + self.radius


class Loading:
    """The bounds for one PCB. `known` gives the nets whose volts do not depend on their loads."""

    def __init__(
        self, circuit: OpAmpCircuit, parts: Sequence[Part], known: Mapping[str, Span]
    ) -> None:
        branches = _branches(circuit, parts)
        free = sorted({net for a, b, _ in branches for net in (a, b)} - known.keys())
        self._index = {net: k for k, net in enumerate([*known, *free])}
        self._middles, self._radii = np.transpose(list(known.values()))

        ends = [self._index[net] for a, b, _ in branches for net in (a, b)]
        rows = np.repeat(np.arange(len(branches)), 2)
        signs = np.tile([1.0, -1.0], len(branches))
        shape = (len(branches), len(self._index))
        incidence = sparse.csc_array((signs, (rows, ends)), shape)
        siemens = sparse.diags_array([1 / ohms for _, _, ohms in branches])
        conductance = (incidence.T @ siemens @ incidence).tocsc()

        size = len(known)
        among_free = conductance[size:, size:] + _LEAKAGE * sparse.eye_array(len(free))
        following = -inv(among_free.tocsc()) @ conductance[size:, :size]
        self._volts = sparse.vstack([sparse.eye_array(size), following]).tocsr()
        self._amperes = self._spans(conductance @ self._volts)
        self._net_volts = self._spans(self._volts)

    def volts(self, net: str) -> Span:
        return self._net_volts[self._index[net]]

    def amperes(self, net: str) -> Span:
        """What a known net must supply to its resistors."""
        return self._amperes[self._index[net]]

    def volts_across(self, parts: Sequence[Part]) -> list[Span]:
        first, second = ([self._index[part.nodes[end]] for part in parts] for end in (0, 1))
        return self._spans(self._volts[first] - self._volts[second])

    def _spans(self, weights: sparse.csr_array) -> list[Span]:
        middles = (weights @ self._middles).tolist()
        radii = (abs(weights) @ self._radii).tolist()
        return [Span(middle, radius) for middle, radius in zip(middles, radii)]


def _branches(circuit: OpAmpCircuit, parts: Sequence[Part]) -> list[tuple[str, str, float]]:
    """The two nets and the ohms of everything that carries a steady current."""
    branches = []
    for part in parts:
        nodes = part.nodes
        if part.kind == PartKind.RESISTOR:
            branches.append((nodes[0], nodes[1], part.values["value"]))
        elif part.kind == PartKind.ZENER and GROUND not in nodes:
            branches.append((nodes[0], nodes[1], _ZENER_OHMS))
        elif part.kind in (PartKind.MULTIPLIER, PartKind.DIVIDER):
            ohms = getattr(circuit.hardware, part.kind).input_resistance or 1 / _LEAKAGE
            x1, x2, y1, y2, z, _ = nodes
            branches += [(x1, x2, ohms), (y1, y2, ohms), (z, GROUND, ohms)]
        elif part.kind == PartKind.OPAMP:
            branches.append((nodes[0], GROUND, 1 / _LEAKAGE))
    return branches
