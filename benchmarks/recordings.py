"""Verdicts on noisy 8-bit records whose truth is known, and the error of the fitted ε."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import emulator
from benchmarks.harness import SuiteOptions, TableRow
from circuits import Problem, build

GAIN = 0.02
FULL_SCALE = 12.0
SAMPLES = 1000
LENGTH = 30.0  # in ε
LEAST_STEP = 0.2
"""Of full scale. The error of ε is taken over the records that move further than this."""
NOISES = [(0.0, 0.0), (1e-3, 0.0), (5e-3, 0.0), (5e-3, 0.8)]
"""The RMS noise as a fraction of full scale, and the correlation of neighbouring samples."""


def _rates(_: float, point: np.ndarray) -> np.ndarray:
    """Equation (4) on Himmelblau's function, written out apart from the product."""
    x, y = point
    a = x**2 + y - 11
    b = x + y**2 - 7
    gradient = np.array([4 * x * a + 2 * b, 2 * a + 4 * y * b])
    return np.clip(point - GAIN * gradient, -6, 6) - point


def _records(random: np.random.Generator) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """From one random start: a sound record, and three that must fail. Times are in ε."""
    start = random.uniform(-5, 5, 2)
    path = solve_ivp(_rates, (0, LENGTH), start, rtol=1e-8, dense_output=True).sol
    t = np.linspace(0, LENGTH, SAMPLES)
    x = path(t).T
    ringing = 0.01 * FULL_SCALE * np.sin(2 * np.pi * random.uniform(0.3, 10) * t)
    # The short record stops while a twentieth of full scale is still to go.
    is_far = np.abs(x - x[-1]).max(axis=1) > FULL_SCALE / 20
    early = np.linspace(0, max(t[is_far], default=t[1]), SAMPLES)
    return {
        "sound": (t, x),
        "ringing": (t, x + np.outer(ringing, [1, 0])),
        "wrong end": (t, x + np.outer(1 - np.exp(-t), [0, 0.07 * FULL_SCALE])),
        "too short": (early, path(early).T),
    }


def _digitised(x: np.ndarray, rms: float, colour: float, random: np.random.Generator) -> np.ndarray:
    noise = lfilter([np.sqrt(1 - colour**2)], [1, -colour], random.normal(size=x.shape), axis=0)
    step = FULL_SCALE / 256
    return step * np.round((x + rms * FULL_SCALE * noise) / step)


def recordings(options: SuiteOptions) -> Iterator[TableRow]:
    """How many records of each kind pass. The error of ε is in %."""
    circuit = build(Problem.load("himmelblau"), gain=GAIN)
    count = options.seeds or 20
    for rms, colour in NOISES:
        passes = {"sound": 0, "ringing": 0, "wrong end": 0, "too short": 0}
        errors = []
        for seed in range(count):
            random = np.random.default_rng(seed)
            epsilon = 10 ** random.uniform(-7, -2)
            for kind, (t, x) in _records(random).items():
                with TemporaryDirectory() as folder:
                    file = Path(folder, "record.csv")
                    table = np.column_stack([t * epsilon, _digitised(x, rms, colour, random)])
                    np.savetxt(file, table, header="time x1 x2")
                    check = emulator.compare if kind == "sound" else emulator.verify
                    result = check(circuit, measured=file)
                passes[kind] += result.passed
                step = np.abs(x[-1] - x[0]).max() / FULL_SCALE
                if kind == "sound" and step > LEAST_STEP:
                    errors.append(100 * abs(result.epsilon / epsilon - 1))
        row: TableRow = {"noise, %": 100 * rms, "correlation": colour, "records": count}
        yield row | passes | {"median error of ε": np.median(errors), "worst": max(errors)}


SUITES = {"recordings": recordings}
