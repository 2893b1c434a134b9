"""The resistor at each op-amp's + input, which cancels its bias current."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from circuits.technologies.opamp.blocks import INVERTING, Block
from circuits.technologies.opamp.passes.sizing import Stage, snap
from circuits.technologies.opamp.spec import Hardware

_NEGLIGIBLE_VOLTS = 1e-5


def with_bias_resistors(
    blocks: Sequence[Block], stages: dict[str, Stage], hardware: Hardware
) -> dict[str, Stage]:
    """Each drops what the bias currents drop at the other input, so it holds for any size of those currents.

    Mostly that is the stage's resistors in parallel. But a rectifier that is off drives nothing, and joins
    its readers' summing nodes to one another and to its own. It is off at most rests, so that case is solved.
    """
    active = [block for block in blocks if block.kind in INVERTING]
    ohms = {
        block.name: stages[block.name].feedback / stages[block.name].noise_gain for block in active
    }
    needed = [
        b
        for b in active
        if hardware.opamp.bias * ohms[b.name] * stages[b.name].noise_gain > _NEGLIGIBLE_VOLTS
    ]
    if not needed:
        return stages
    junction = {block.name: k for k, block in enumerate(active)}
    rectifiers = [block.name for block in active if block.kind == "rectifier"]
    output = {name: len(active) + k for k, name in enumerate(rectifiers)}
    entries = [(junction[name], junction[name], 1 / each) for name, each in ohms.items()]
    for name in rectifiers:
        siemens = 1 / stages[name].feedback
        entries += [(output[name], output[name], siemens), (output[name], junction[name], -siemens)]
    for block in active:
        # A multiplier's integrator reads only its rectifier, and matters only while that conducts.
        follows = block.kind == "integrator" and all(wire in output for wire in block.inputs)
        for wire, resistor in zip(block.inputs, stages[block.name].inputs):
            if wire in output:
                here, there, across = junction[block.name], output[wire], 1 / resistor.transfer
                entries += [(there, there, 1 / resistor.seen), (there, here, -across)]
                entries += [] if follows else [(here, there, -across)]
    rows, columns, values = zip(*entries)
    drops = spsolve(
        sparse.csc_array((values, (rows, columns))),
        np.repeat([1.0, 0.0], [len(active), len(output)]),
    )
    switch = lambda block: hardware.switch.resistance * (block.kind == "integrator")
    bias = lambda block: snap(
        float(drops[junction[block.name]]) + switch(block), hardware.resistors.series
    )
    return stages | {block.name: stages[block.name]._replace(bias=bias(block)) for block in needed}
