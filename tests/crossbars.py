"""What the tests of crossbars share."""

from functools import cache

import numpy as np
from support import parts

from benchmarks.crossbar import dense_program
from circuits import build

EXACT = {"array__levels": 0, "array__wire_resistance": 0}
ONLY_PROGRAMMING = EXACT | {
    "device__read_noise": 0,
    "amplifier__offset": 0,
    "resistors__mismatch": 0,
}

program = cache(dense_program)


def crossbar(n, preset="rram", form=None, **changes):
    return build(program(n).problem, parts(preset, **changes), form=form)


def error(x, n):
    """From the optimum of `program(n)`, as a fraction of full scale."""
    return np.abs(x - program(n).optimum).max() / 2
