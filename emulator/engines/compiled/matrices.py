"""Multiplies a graph's matrices out, where that saves work: A'(Ax - b) becomes (A'A)x - A'b."""

import numpy as np

from circuits.graph.core import Graph, Node

_MOST_ENTRIES = 20_000_000
"""The table of weights is dense, and this caps its memory."""
_WORTHWHILE = 0.9
"""The new graph is used if it has less than this share of the old one's terms."""


def multiplied_out(graph: Graph) -> Graph:
    """The graph in which no sum reads another sum, if that is the shorter one.

    The nodes keep their indices, so sums that nothing reads any longer are left empty.
    """
    nodes = graph.nodes
    atoms = np.array([index for index, node in enumerate(nodes) if node.op != "sum"])
    if len(nodes) * len(atoms) > _MOST_ENTRIES:
        return graph
    # Each node as a linear form: its weight on every atom, and then its constant.
    forms = np.zeros((len(nodes), len(atoms) + 1))
    forms[atoms, np.arange(len(atoms))] = 1
    needed = {*graph.outputs, *(arg for node in nodes if node.op != "sum" for arg in node.args)}
    flat = list(nodes)
    for index, node in enumerate(nodes):
        if node.op != "sum":
            continue
        *weights, constant = node.params
        forms[index] = np.array(weights) @ forms[list(node.args)]
        forms[index, -1] += constant
        form = forms[index]
        read = np.flatnonzero(form[:-1]) if index in needed else np.zeros(0, int)
        params = (*form[read].tolist(), float(form[-1]))
        flat[index] = Node("sum", tuple(atoms[read].tolist()), params)
    terms_before = sum(len(node.args) for node in nodes)
    terms_after = sum(len(node.args) for node in flat)
    if terms_after < _WORTHWHILE * terms_before:
        return Graph(graph.inputs, tuple(flat), graph.outputs)
    return graph
