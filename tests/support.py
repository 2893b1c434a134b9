import re
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from circuits import Hardware, InputError, Problem, build

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "emulator"]

# Published minimisers and minima: Yan, Wang and Li (2014), section 5.
PUBLISHED = {
    "camel": ([(-0.0898, 0.7127), (0.0898, -0.7127)], -1.0316),
    "himmelblau": ([(3, 2), (-2.8051, 3.1313), (-3.7793, -3.2832), (3.5844, -1.8481)], 0),
    "rosenbrock": ([(1,) * 5], 0),
    "ackley": ([(0,) * 5], 0),
    "griewank": ([(0,) * 5], 0),
    "rastrigin": ([(0,) * 5], 0),
    "schwefel": ([(420.9687,) * 5], 0),
}

# A stand-in for a vendor's model. It has a GBW of 1 mS / (2 pi 16 pF), and slews at 1 mA / 16 pF.
OPAMP_MODEL = """\
* A test op-amp, 25 °C
.SUBCKT TEST/X 1 2 7 4 6
B1 0 10 I=1m*tanh(V(1,2))
R1 10 0 1G
C1 10 0 16P
D1 10 11 DX
V1 7 11 2
D2 12 10 DX
V2 12 4 2
E1 13 0 POLY(1) 10 0
+ 0 1
RO 13 6 20
.MODEL DX D(IS=1E-14)
.ENDS TEST/X
"""


@cache
def example(name, hardware="behavioral", epsilon=None):
    return build(Problem.load(name), hardware, epsilon)


def distance(problem, x):
    """From the nearest published minimiser, in box widths."""
    return np.abs((np.array(PUBLISHED[problem.name][0]) - x) / problem.width).max(axis=1).min()


def parts(preset="precision", **changes):
    return Hardware.load(preset).set(
        {key.replace("__", "."): value for key, value in changes.items()}
    )


def better_parts(factor, **changes):
    """`precision`, with every non-ideality made `factor` times smaller."""
    base = Hardware.load("precision")
    more = ["opamp.gbw", "opamp.slew", "opamp.gain"]
    more += [
        f"{part}.{key}" for part in ("multiplier", "divider") for key in ("bandwidth", "slew")
    ] + ["function.bandwidth"]
    less = [
        "opamp.bias",
        "opamp.output_resistance",
        "switch.charge",
        "switch.resistance",
        "limiter.capacitance",
    ]
    less += ["parasitics.scale"]
    figures = {key: base.get(key) * factor for key in more} | {
        key: base.get(key) / factor for key in less
    }
    return base.set(figures | {"dac.bits": 30, "adc.bits": 30} | changes)


def refused(pattern):
    return pytest.raises(InputError, match=pattern)


def run_deck(deck, folder, label="final"):
    """Run a deck alone in the ngspice program, and return what it prints under `label`."""
    (folder / "deck.cir").write_text(deck)
    done = subprocess.run(
        ["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return np.array(re.findall(rf"^{label}_\d+ = (\S+)$", done.stdout, re.MULTILINE), dtype=float)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def _grow(inner):
    """Each term is text in our syntax, which is also NumPy code.

    All are smooth and defined everywhere.
    """
    unary = st.sampled_from(
        [
            *(
                "sin({})",
                "cos({})",
                "tanh({})",
                "arctan({})",
                "exp(sin({}))",
                "(-{})",
                "({})**2",
                "({})**3",
                "tanh({})**5",
            ),
            *(
                "sqrt(1 + ({})**2)",
                "log(2 + cos({}))",
                "(1.5 + sin({}))**0.7",
                "1/(2 + sin({}))",
                "arcsinh({})",
            ),
        ]
    )
    binary = st.sampled_from(["({} + {})", "({} - {})", "({})*({})", "({})/(1 + ({})**2)"])
    return st.builds(str.format, unary, inner) | st.builds(str.format, binary, inner, inner)


expressions = st.recursive(
    st.sampled_from(["x", "y", "z", "x", "y", "0.5", "1.25"]), _grow, max_leaves=6
)
points = st.lists(
    st.floats(-0.9, 0.9).map(lambda value: round(value, 3)), min_size=3, max_size=3
).map(np.array)
CUBE = dict.fromkeys("xyz", (-1, 1))


def python_value(text, point):
    return eval(text, vars(np) | dict(zip("xyz", point)))


def python_gradient(text, point):
    """By the complex step, which is exact to rounding."""
    return np.array(
        [np.imag(python_value(text, point + 1e-30j * unit)) / 1e-30 for unit in np.eye(3)]
    )
