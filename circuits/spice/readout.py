"""Prints the answer of a network that computes it from its states, in ngspice's own commands."""

import numpy as np

from circuits.common.errors import InputError
from circuits.graph.core import Node
from circuits.networks.dynamics import Dynamics


def computed_answer(dynamics: Dynamics, label: str) -> list[str]:
    """Commands that print x as `label`_0, `label`_1, ..., given each scaled state as z<i>."""
    graph = dynamics.readout.graph
    inputs = range(dynamics.size, graph.inputs)
    if any(index in inputs for node in graph.nodes for index in (*node.args, *graph.outputs)):
        raise _refusal(dynamics, "a live input")
    commands = [
        f"let z{index} = {_expression(dynamics, graph.nodes[index])}"
        for index in range(graph.inputs, len(graph.nodes))
    ]
    # The reductions' inverses are affine, so these two calls tell all about them.
    size = len(graph.outputs)
    offsets = dynamics.compiled.to_original(np.zeros(size))
    weights = dynamics.compiled.to_original(np.eye(size)) - offsets
    for index, offset in enumerate(offsets):
        value = _weighted_sum(weights[:, index].tolist(), graph.outputs, offset)
        commands += [f"let {label}_{index} = {value}", f"print {label}_{index}"]
    return commands


def _expression(dynamics: Dynamics, node: Node) -> str:
    first = f"z{node.args[0]}" if node.args else ""
    match node.op:
        case "sum":
            return _weighted_sum(list(node.params[:-1]), node.args, node.params[-1])
        case "mul":
            return f"{first}*z{node.args[1]}"
        case "ramp":
            return f"max({first},0)"
        case "clip":
            low, high = node.params
            return f"min(max({first},{low:.17g}),{high:.17g})"
    raise _refusal(dynamics, f"the operation {node.op!r}")


def _weighted_sum(weights: list[float], nodes: tuple[int, ...], constant: float) -> str:
    terms = [f"({weight:.17g})*z{node}" for weight, node in zip(weights, nodes) if weight]
    return " + ".join([f"({constant:.17g})", *terms])


def _refusal(dynamics: Dynamics, cause: str) -> InputError:
    return InputError(
        f"A stand-alone deck cannot print the answer of the form {dynamics.form.name!r}, whose "
        f"readout uses {cause}. Run the circuit with `transient` or `solve`."
    )
