"""The error of single Monte Carlo samples on `precision`: plain, calibrated and refined."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.harness import CORES, SuiteOptions, TableRow
from benchmarks.small_problems import named
from circuits import Circuit, build
from emulator.judge import Judge
from emulator.search.trimming import calibrate_all, refine_all
from emulator.transients.simulator import Simulator

# Each start lies in the basin of a global minimum.
STARTS = {
    "valley": [0, 0],
    "tight half plane": [0, 0],
    "camel": [0.3, -0.5],
    "himmelblau": [2, 1],
    "rosenbrock:2": [0.5, 0.5],
    "ackley:2": [0.2, -0.2],
    "griewank:2": [1, -1],
    "rastrigin:2": [0.2, -0.2],
    "schwefel:2": [400, 440],
}
SIMULATOR = Simulator(workers=CORES, rough=True)


def _errors(samples: Sequence[Circuit], start: list[float], rounds: int) -> np.ndarray:
    """Fractions of full scale. A run that does not settle counts as the whole of it."""
    runs = SIMULATOR.run(samples, np.tile(np.array(start, float), (len(samples), 1)))
    errors = np.ones(len(samples))
    for k, refined in enumerate(refine_all(samples, runs, rounds, SIMULATOR)):
        if refined.run.verdict == "settled":
            error = Judge().assess(samples[0], refined.run.reading).error
            errors[k] = 1.0 if error is None else error
    return errors


def _errors_by_method(name: str, form: int | str, count: int, rounds: int) -> dict[str, np.ndarray]:
    nominal = build(named(name), "precision", form=form).trimmable
    samples = [nominal.drawn(seed) for seed in range(count)]
    calibrated = [calibration.circuit for calibration in calibrate_all(samples, SIMULATOR)]
    return {
        "plain": _errors(samples, STARTS[name], 0),
        "calibrated": _errors(calibrated, STARTS[name], 0),
        f"refined {rounds}": _errors(samples, STARTS[name], rounds),
        "both": _errors(calibrated, STARTS[name], rounds),
    }


def medians(options: SuiteOptions) -> Iterator[TableRow]:
    """In % of full scale."""
    for name in STARTS:
        for form in (4, "flow"):
            row = {"problem": name, "form": form}
            for method, errors in _errors_by_method(name, form, options.seeds or 8, 4).items():
                row[method] = 100 * float(np.median(errors))
            yield row


def valley(options: SuiteOptions) -> Iterator[TableRow]:
    """The share of single samples that come within 0.1 % of full scale."""
    count = options.seeds or 100
    for form in (4, "flow"):
        row = {"form": form, "samples": count}
        for method, errors in _errors_by_method("valley", form, count, 8).items():
            row[method] = f"{np.mean(errors <= 1e-3):.0%}"
        yield row


SUITES = {"trimming": medians, "trimming-valley": valley}
