"""Multiplies a graph's matrices out, where that leaves less to compute: A'(Ax - b) becomes (A'A)x - A'b."""

import numpy as np

from circuits.graph.core import Graph, Node

_MOST_ENTRIES = 20_000_000


def multiplied_out(graph: Graph) -> Graph:
    """Every sum then reads no other sum. Those that nothing reads any longer are left empty."""
    nodes = graph.nodes
    atoms = np.array([index for index, node in enumerate(nodes) if node.op != "sum"])
    if len(nodes) * len(atoms) > _MOST_ENTRIES:
        return graph
    forms = np.zeros(
        (len(nodes), len(atoms) + 1)
    )  # each node's weight on every atom, and its constant
    forms[atoms, np.arange(len(atoms))] = 1
    needed = {*graph.outputs, *(arg for node in nodes if node.op != "sum" for arg in node.args)}
    flat = list(nodes)
    for index, node in enumerate(nodes):
        if node.op == "sum":
            form = forms[index] = np.array(node.params[:-1]) @ forms[list(node.args)]
            forms[index, -1] += node.params[-1]
            read = np.flatnonzero(form[:-1]) if index in needed else np.zeros(0, int)
            flat[index] = Node(
                "sum", tuple(atoms[read].tolist()), (*form[read].tolist(), float(forms[index, -1]))
            )
    is_shorter = sum(len(node.args) for node in flat) < 0.9 * sum(len(node.args) for node in nodes)
    return Graph(graph.inputs, tuple(flat), graph.outputs) if is_shorter else graph
