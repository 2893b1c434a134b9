"""A graph as a CasADi function, for fast values and for first and second derivatives."""

import threading
from collections.abc import Sequence

import casadi
import numpy as np

from circuits.graph.core import Graph, Node
from circuits.graph.operations import OPERATIONS


def symbolic(graph: Graph, x: casadi.SX) -> casadi.SX:
    """The graph's outputs, as a CasADi column in the symbols `x`."""

    def expression(_: int, node: Node, args: list[casadi.SX]) -> casadi.SX:
        if node.op != "sum":
            return OPERATIONS[node.op].value(casadi, *args, *node.params)
        *weights, constant = node.params
        if not args:
            return casadi.SX(constant)
        return casadi.dot(casadi.DM(weights), casadi.vertcat(*args)) + constant

    values = graph.walk(casadi.vertsplit(x), expression)
    return casadi.vertcat(*(values[output] for output in graph.outputs))


class Rows:
    """Evaluates a CasADi function on each row of an array.

    The function reads and writes fixed NumPy buffers, since converting to CasADi's own matrices
    would take far longer than the evaluation. A lock keeps two threads from sharing them.
    """

    def __init__(self, function: casadi.Function) -> None:
        self.function = function
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        self._lock = threading.Lock()
        for i, array in enumerate(self._inputs):
            if array.size:
                self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self._output.data)

    @classmethod
    def of(cls, inputs: Sequence[casadi.SX], output: casadi.SX) -> "Rows":
        """For an expression of these symbols. Each row gives the first of them."""
        return cls(casadi.Function("rows", list(inputs), [casadi.densify(output)]))

    @classmethod
    def of_graph(cls, graph: Graph, held: int = 0) -> "Rows":
        """For a graph's outputs. Its last `held` inputs are a second argument, for all rows."""
        varied_inputs = casadi.SX.sym("x", graph.inputs - held)
        held_inputs = casadi.SX.sym("p", held)
        outputs = symbolic(graph, casadi.vertcat(varied_inputs, held_inputs))
        return cls.of([varied_inputs, held_inputs], outputs)

    def __call__(self, rows: np.ndarray, *others: np.ndarray) -> np.ndarray:
        """A row of outputs for each row. `others` are the further arguments, the same for all."""
        result = np.empty((len(rows), len(self._output)))
        with self._lock:
            for array, value in zip(self._inputs[1:], others):
                array[:] = value
            for i, row in enumerate(rows):
                self._inputs[0][:] = row
                self._evaluate()
                result[i] = self._output
        return result


class DropsCaches:
    """A mixin that leaves every attribute that starts with an underscore out of a pickle.

    Those hold compiled functions, which cannot be sent to a worker and are quick to make again.
    """

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in self.__dict__.items() if not key.startswith("_")}
