"""The resistor at each op-amp's + input, which cancels the effect of its bias current.

Both inputs draw the same bias current. The resistor is chosen to drop what that current drops at
the - input, so the cancellation holds for any size of the current.

Mostly it is the stage's resistors in parallel. But a rectifier that is off drives nothing: its
output floats, and joins its readers' summing nodes to one another and to its own. It is off at most
equilibria, so that case is solved, by nodal analysis with one ampere into every summing node.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from circuits.technologies.opamp.blocks import INVERTING, Block, BlockKind
from circuits.technologies.opamp.passes.sizing import Stage, snap
from circuits.technologies.opamp.spec import OpAmpHardware

_NEGLIGIBLE_VOLTS = 1e-5
"""A stage whose bias current moves its output by less gets no resistor, as with FET inputs."""


def with_bias_resistors(
    blocks: Sequence[Block], stages: dict[str, Stage], hardware: OpAmpHardware
) -> dict[str, Stage]:
    """The stages, each with a bias resistor if it needs one."""
    amplifiers = [block for block in blocks if block.kind in INVERTING]
    needing = [
        block
        for block in amplifiers
        if hardware.opamp.bias * stages[block.name].feedback > _NEGLIGIBLE_VOLTS
    ]
    if not needing:
        return stages

    node_resistance = _summing_node_resistances(amplifiers, stages)
    result = dict(stages)
    for block in needing:
        ohms = node_resistance[block.name]
        if block.kind == BlockKind.INTEGRATOR:  # whose bias current also passes the run switch
            ohms += hardware.switch.resistance
        result[block.name] = stages[block.name]._replace(bias=snap(ohms, hardware.resistors.series))
    return result


def _summing_node_resistances(
    amplifiers: Sequence[Block], stages: dict[str, Stage]
) -> dict[str, float]:
    """The volts at each summing node for one ampere into all of them, with the rectifiers off."""
    # The unknowns are the summing nodes, and then the rectifiers' floating outputs.
    summing = {block.name: k for k, block in enumerate(amplifiers)}
    rectifiers = [block.name for block in amplifiers if block.rectifies]
    floating = {name: len(summing) + k for k, name in enumerate(rectifiers)}

    conductances = []  # as (row, column, siemens)
    for name, node in summing.items():
        in_parallel = stages[name].feedback / stages[name].noise_gain
        conductances.append((node, node, 1 / in_parallel))
    for name, output in floating.items():
        feedback = stages[name].leak / stages[name].feedback
        conductances += [(output, output, feedback), (output, summing[name], -feedback)]
    for block in amplifiers:
        # A dual variable's integrator reads only rectifiers, and matters only while they conduct.
        reads_only_rectifiers = all(wire in floating for wire in block.inputs)
        sees_driven_inputs = block.kind == BlockKind.INTEGRATOR and reads_only_rectifiers
        node = summing[block.name]
        for wire, resistor in zip(block.inputs, stages[block.name].inputs):
            if wire not in floating:
                continue
            output = floating[wire]
            across = 1 / resistor.transfer
            conductances += [(output, output, 1 / resistor.seen), (output, node, -across)]
            if not sees_driven_inputs:
                conductances.append((node, output, -across))

    rows, columns, siemens = zip(*conductances)
    currents = np.repeat([1.0, 0.0], [len(summing), len(floating)])
    volts = spsolve(sparse.csc_array((siemens, (rows, columns))), currents)
    return {name: float(volts[node]) for name, node in summing.items()}
