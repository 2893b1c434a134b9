"""A system of equations as arrays that the kernel reads. Its numbers are kept apart, so that boards share the rest."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from circuits.graph.core import Graph
from emulator.engines.compiled import kernel
from emulator.engines.compiled.matrices import multiplied_out

Terms = Sequence[tuple[int, Any]]
"""Values, by index, and their weights."""

_LIMITS = ("clip", "guard", "rail", "ramp")
_SHORTEST_ROW, _SPARSEST_ROW = 12, 5


class Tape(NamedTuple):
    """The values are the states, then any held inputs, then the nodes."""

    nodes: np.ndarray
    """For each: its operation, the start and stop of its sum in `args`, its second argument, and if it is a row."""
    args: np.ndarray
    rates: np.ndarray
    """For each state, the value that is its rate."""
    place: np.ndarray
    """Each value's turn in the elimination. `order` is the inverse."""
    order: np.ndarray
    rows: np.ndarray
    """The start, diagonal and stop in `columns` of each row of the LU factors."""
    columns: np.ndarray


class Writer:
    """Collects nodes. Weights and parameters may be symbols."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.nodes: list[tuple[int, int, int, int, bool]] = []
        self.args: list[int] = []
        self.weights: list[Any] = []
        self.params: list[Any] = []
        self.edges: list[tuple[int, int]] = []

    def add(
        self,
        op: int,
        terms: Terms,
        constant: Any = 0.0,
        params: Sequence[Any] = (),
        b: int | None = None,
    ) -> int:
        """A node op(sum of terms + constant, b), and its index among the values."""
        index, args = self.inputs + len(self.nodes), [arg for arg, _ in terms]
        self.edges += [(index, arg) for arg in (args if b is None else [*args, b])]
        is_row = len(set(args)) == len(args) >= _SHORTEST_ROW and max(args) - min(
            args
        ) < _SPARSEST_ROW * len(args)
        if is_row:  # zeros fill the gaps, for the processor's vector units
            known = dict(terms)
            terms = [(arg, known.get(arg, 0.0)) for arg in range(min(args), max(args) + 1)]
        self.nodes.append((op, len(self.args), len(self.args) + len(terms), b or 0, is_row))
        self.args += [arg for arg, _ in terms]
        self.weights += [weight for _, weight in terms]
        self.params += [constant, *params, *[0.0] * (kernel.PARAMS - 1 - len(params))]
        return index

    @property
    def numbers(self) -> list[Any]:
        return self.weights + self.params

    def finish(self, rates: Sequence[int]) -> Tape:
        arrays = (
            self.nodes,
            self.args,
            rates,
            *_elimination([*self.edges, *enumerate(rates)], self.size),
        )
        return Tape(*(np.array(array, np.uint32, order="C") for array in arrays))

    @property
    def size(self) -> int:
        return self.inputs + len(self.nodes)


def _elimination(edges: list[tuple[int, int]], size: int) -> tuple[np.ndarray, ...]:
    """SuperLU's order and fill-in, found on a matrix of the same pattern in which nothing cancels."""
    links = sparse.csr_array((np.ones(len(edges)), np.array(edges).T), (size, size))
    matrix = sparse.diags_array(links.sum(axis=1) + 1e-6) - links
    found = splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    filled = sparse.csr_array(abs(found.L) + abs(found.U))
    filled.sort_indices()
    diagonals = np.flatnonzero(filled.indices == np.repeat(np.arange(size), np.diff(filled.indptr)))
    rows = np.column_stack([filled.indptr[:-1], diagonals, filled.indptr[1:]])
    return found.perm_c, found.perm_c.argsort(), rows, filled.indices


def code(op: str) -> int | None:
    """The kernel's number for one of the graph's operations, if it has one."""
    return kernel.LIMIT if op in _LIMITS else getattr(kernel, op.upper(), None)


def network_tape(graph: Graph) -> tuple[Tape, np.ndarray] | None:
    """ds/dt = target - s, and its numbers. None if the kernel lacks one of the graph's operations."""
    if any(code(node.op) is None for node in graph.nodes[graph.inputs :]):
        return None
    graph = multiplied_out(graph)
    writer, readers = Writer(graph.inputs), np.zeros(len(graph.nodes), int)
    np.add.at(readers, [*(arg for node in graph.nodes for arg in node.args), *graph.outputs], 1)

    def placed(terms: Terms, constant: float) -> int:
        plain = len(terms) == 1 and terms[0][1] == 1 and not constant
        return terms[0][0] if plain else writer.add(kernel.SUM, terms, constant)

    def step(index: int, node: Any, args: list[tuple[Terms, float]]) -> tuple[Terms, float]:
        """A sum that is read once waits, to become part of its reader."""
        if node.op == "sum":
            found = (
                [(placed(*arg), weight) for arg, weight in zip(args, node.params)],
                node.params[-1],
            )
            return found if readers[index] <= 1 else ([(placed(*found), 1.0)], 0.0)
        params = {"ramp": (0.0, math.inf), "stop": (*node.params, 1.0, 1.0)}.get(
            node.op, node.params
        )
        first, *second = args[::-1] if node.op == "stop" else args
        op = code(node.op) or kernel.SUM
        return [(writer.add(op, *first, params, placed(*second[0]) if second else None), 1.0)], 0.0

    values = graph.walk([([(i, 1.0)], 0.0) for i in range(graph.inputs)], step)  # type: ignore[arg-type]
    targets = [values[output] for output in graph.outputs]
    rates = [
        writer.add(kernel.SUM, [*terms, (i, -1.0)], constant)
        for i, (terms, constant) in enumerate(targets)
    ]
    return writer.finish(rates), np.array(writer.numbers, float)
