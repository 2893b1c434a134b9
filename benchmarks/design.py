"""What `design` finds, how long it takes, and whether a new seed bears it out."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import SuiteOptions, TableRow, timed
from benchmarks.small_problems import named
from circuits import build
from emulator import design, verify, yield_study

SPECIFICATIONS = {
    "himmelblau": {"accuracy": 0.005, "settle_within": 4e-6},
    "half plane": {"accuracy": 0.005, "settle_within": 4e-6},
    "valley": {"accuracy": 0.001},
    "chain of 5": {"accuracy": 0.002, "settle_within": 10e-6},
}
NEW_SEED = 77
SAMPLES = 60


def designs(_: SuiteOptions) -> Iterator[TableRow]:
    """Each design is checked again from its written hardware.toml, in ngspice."""
    for name, specification in SPECIFICATIONS.items():
        problem = named(name)
        seconds, found = timed(design, problem, workers=None, **specification)
        with tempfile.TemporaryDirectory() as folder:
            circuit = build(problem, found.hardware.save(Path(folder, "hardware.toml")))
        shared = {"rng": NEW_SEED, "workers": None}
        check = verify(
            circuit, settle_within=found.settle_within, max_error=found.accuracy, **shared
        )
        study = yield_study(
            circuit, SAMPLES, accuracy=found.accuracy, networks=1, max_iter=1, **shared
        )
        yield {
            "problem": name,
            "accuracy, %": 100 * found.accuracy,
            "passed": found.passed,
            "op-amps": found.amplifiers,
            "trimming": found.rows[0].trimming,
            "settles, µs": 1e6 * (found.settling_time or np.nan),
            "single yield, %": round(100 * found.single_yield),
            "seconds": round(seconds),
            "new seed: verify": check.passed,
            "new seed: settles, µs": 1e6 * max(run.settling_time or np.inf for run in check.runs),
            "new seed: single yield, %": round(100 * study.single_yield),
        }


SUITES = {"design": designs}
