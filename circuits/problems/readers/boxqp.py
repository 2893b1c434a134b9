"""Reads a BoxQP file: n, the row c, and the rows of Q. It maximises x'Qx/2 + c'x on [0, 1]."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.tables import read_numbers
from circuits.problems.draft import Draft
from circuits.problems.readers.python import read_quadratic


def read_boxqp(path: Path) -> Draft:
    values = read_numbers(path)
    n = count(values[0], f"The first number in {path}, the size,", caps.VARIABLES)
    if len(values) != 1 + n + n * n:
        raise InputError(
            f"{path} holds {len(values) - 1} numbers after n = {n}, and a BoxQP file needs "
            f"{n + n * n}: the row c, then the n rows of Q."
        )
    c, *Q = np.reshape(values[1:], (n + 1, n))
    return replace(read_quadratic(Q, c, [(0, 1)] * n), maximize=True, name=path.stem)
