"""A system of equations as arrays that the kernel reads.

Its numbers are kept apart from its structure, so that Monte Carlo samples can share one tape.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from circuits.graph.core import Graph, Node
from emulator.engines.compiled import kernel
from emulator.engines.compiled.matrices import multiplied_out

Number: TypeAlias = float | casadi.SX
"""A number, or an expression in symbols that stand for the values of a circuit's parts."""
Terms = Sequence[tuple[int, Number]]
"""The terms of a weighted sum: each value's index, and its weight."""

_LIMITS = ("clip", "guard", "rail", "ramp")
"""The graph's operations that hold a value between two limits."""
_SHORTEST_ROW, _SPARSEST_ROW = 12, 5
"""A sum of this many terms, which fill more than one place in so many, is stored as a dense row."""


class Tape(NamedTuple):
    """The structure of the equations. Its values are the states, any held inputs, and the nodes."""

    nodes: np.ndarray
    """One row for each node. `kernel` names the columns."""
    args: np.ndarray
    """The index of the value in each term of every node's sum."""
    rates: np.ndarray
    """For each state, the value that is its rate."""
    place: np.ndarray
    """Each value's turn in the elimination."""
    order: np.ndarray
    """The inverse of `place`."""
    rows: np.ndarray
    """The start, diagonal and end in `columns` of each row of the LU factors."""
    columns: np.ndarray


class Writer:
    """Collects the nodes of a tape, which has this many `inputs`: its states and held inputs."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.nodes: list[tuple[int, int, int, int, bool]] = []
        self.args: list[int] = []
        self.weights: list[Number] = []
        self.params: list[Number] = []
        self.edges: list[tuple[int, int]] = []
        """Each pair of a node and a value that it reads."""

    @property
    def size(self) -> int:
        """How many values there are so far."""
        return self.inputs + len(self.nodes)

    @property
    def numbers(self) -> list[Number]:
        """What the kernel needs beside the tape: all weights, and then each node's parameters."""
        return self.weights + self.params

    def add(
        self,
        op: int,
        terms: Terms,
        constant: Number = 0.0,
        params: Sequence[Number] = (),
        b: int | None = None,
    ) -> int:
        """Add the node op(a, b), where a is the terms plus the constant. Return its index."""
        index = self.size
        args = [arg for arg, _ in terms]
        self.edges += [(index, arg) for arg in args]
        if b is not None:
            self.edges.append((index, b))
        is_row = _is_dense_row(args)
        if is_row:  # zeros fill the gaps, for the processor's vector units
            weights = dict(terms)
            terms = [(arg, weights.get(arg, 0.0)) for arg in range(min(args), max(args) + 1)]
        self.nodes.append((op, len(self.args), len(self.args) + len(terms), b or 0, is_row))
        self.args += [arg for arg, _ in terms]
        self.weights += [weight for _, weight in terms]
        unused = [0.0] * (kernel.PARAMS - 1 - len(params))
        self.params += [constant, *params, *unused]
        return index

    def finish(self, rates: Sequence[int]) -> Tape:
        """The tape in which state i changes at the value `rates[i]`."""
        elimination = _elimination([*self.edges, *enumerate(rates)], self.size)
        arrays = (self.nodes, self.args, rates, *elimination)
        return Tape(*(np.array(array, np.uint32, order="C") for array in arrays))


def _is_dense_row(args: list[int]) -> bool:
    if len(args) < _SHORTEST_ROW or len(set(args)) < len(args):
        return False
    return max(args) - min(args) < _SPARSEST_ROW * len(args)


def _elimination(edges: list[tuple[int, int]], size: int) -> tuple[np.ndarray, ...]:
    """A tape's `place`, `order`, `rows` and `columns`: SuperLU's order and fill-in.

    They are found on a diagonally dominant matrix of the same pattern, in which nothing cancels.
    """
    links = sparse.csr_array((np.ones(len(edges)), np.array(edges).T), (size, size))
    matrix = sparse.diags_array(links.sum(axis=1) + 1e-6) - links
    factors = splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    filled = sparse.csr_array(abs(factors.L) + abs(factors.U))
    filled.sort_indices()
    row_of_entry = np.repeat(np.arange(size), np.diff(filled.indptr))
    diagonals = np.flatnonzero(filled.indices == row_of_entry)
    rows = np.column_stack([filled.indptr[:-1], diagonals, filled.indptr[1:]])
    return factors.perm_c, factors.perm_c.argsort(), rows, filled.indices


def code(op: str) -> int | None:
    """The kernel's number for one of the graph's operations, or None if it has no such code."""
    return kernel.LIMIT if op in _LIMITS else getattr(kernel, op.upper(), None)


class _Sum(NamedTuple):
    """A weighted sum that has no node yet, since it may become the first argument of its reader."""

    terms: Terms
    constant: float = 0.0

    @classmethod
    def of(cls, value: int) -> "_Sum":
        return cls([(value, 1.0)])


def network_tape(graph: Graph) -> tuple[Tape, np.ndarray] | None:
    """The tape and numbers of ds/dt = target - s, where the graph's outputs are the targets.

    None if the kernel lacks one of the graph's operations.
    """
    codes = {node.op: code(node.op) for node in graph.nodes[graph.inputs :]}
    known = {op: number for op, number in codes.items() if number is not None}
    if len(known) < len(codes):
        return None
    graph = multiplied_out(graph)
    writer = Writer(graph.inputs)
    readers = np.zeros(len(graph.nodes), int)
    np.add.at(readers, [*(arg for node in graph.nodes for arg in node.args), *graph.outputs], 1)

    def as_value(total: _Sum) -> int:
        terms, constant = total
        if len(terms) == 1 and terms[0][1] == 1 and not constant:
            return terms[0][0]
        return writer.add(kernel.SUM, terms, constant)

    def translate(index: int, node: Node, args: list[_Sum]) -> _Sum:
        if node.op == "sum":
            terms = [(as_value(arg), weight) for arg, weight in zip(args, node.params)]
            total = _Sum(terms, node.params[-1])
            return total if readers[index] <= 1 else _Sum.of(as_value(total))
        params = node.params
        if node.op == "ramp":
            params = (0.0, math.inf)
        elif node.op == "stop":  # the graph gives the state first, and its stops are at -1 and 1
            params = (*node.params, 1.0, 1.0)
            args = args[::-1]
        first = args[0]
        second = as_value(args[1]) if len(args) > 1 else None
        return _Sum.of(writer.add(known[node.op], first.terms, first.constant, params, second))

    values = graph.walk([_Sum.of(i) for i in range(graph.inputs)], translate)
    rates = []
    for state, output in enumerate(graph.outputs):
        target = values[output]
        rates.append(writer.add(kernel.SUM, [*target.terms, (state, -1.0)], target.constant))
    return writer.finish(rates), np.array(writer.numbers, float)
