"""Prints the answer that a circuit's readout nodes carry, in ngspice's own commands."""

import numpy as np

from circuits.networks.dynamics import Dynamics


def computed_answer(dynamics: Dynamics, label: str) -> list[str]:
    """Commands that print x as `label`_0, `label`_1, ..., given each scaled readout as z<i>."""
    # The reductions' inverses are affine, so these two calls tell all about them.
    size = len(dynamics.readout.graph.outputs)
    offsets = dynamics.compiled.to_original(np.zeros(size))
    weights = dynamics.compiled.to_original(np.eye(size)) - offsets
    commands = []
    for index, offset in enumerate(offsets):
        terms = [f"({weight:.17g})*z{i}" for i, weight in enumerate(weights[:, index]) if weight]
        value = " + ".join([f"({offset:.17g})", *terms])
        commands += [f"let {label}_{index} = {value}", f"print {label}_{index}"]
    return commands
