"""Thirty steps of a walking controller on one netlist, and the cost of a long closed loop.

Errors are from the data's own optima, as fractions of full scale.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.harness import SuiteOptions, TableRow, resident_megabytes, timed
from circuits import Circuit, Problem, build
from circuits.problems.input_tables import read_input_table
from emulator import Loop, track

SAMPLES = 2
FEW_ROWS = 3
"""The op-amp circuit is slow to simulate, so the further runs play only this many steps."""


class Walk(NamedTuple):
    problem: Problem
    inputs: np.ndarray
    optima: np.ndarray


def load_walk(options: SuiteOptions) -> Walk | None:
    folder = options.folder("walk", "LIPMWALK as walk.toml, inputs.csv and optima.csv")
    if folder is None:
        return None
    problem = Problem.load(folder / "walk.toml")
    inputs = read_input_table(folder / "inputs.csv", problem.inputs).values
    return Walk(problem, inputs, np.loadtxt(folder / "optima.csv", delimiter=",", skiprows=1))


def _tracked(
    name: str, circuit: Circuit, data: Walk, rows: int | None = None, **keywords: object
) -> TableRow:
    start = np.zeros(data.problem.n)
    seconds, result = timed(track, circuit, data.inputs[:rows], start, **keywords)
    readings = np.array([row.x for row in result.rows])
    errors = np.abs((readings - data.optima[:rows]) / circuit.problem.width)
    warm_times = [1e6 * row.settling_time for row in result.rows[1:] if row.settling_time]
    return {
        "circuit": name,
        "op-amps": getattr(circuit, "amplifiers", 0),
        "rows": len(readings),
        "settled": sum(row.verdict == "settled" for row in result.rows),
        "largest error": float(errors.max()),
        "median settling (µs)": float(np.median(warm_times)),
        "longest (µs)": max(warm_times),
        "update rate (Hz)": result.update_rate or "-",
        "seconds": seconds,
    }


def walk(options: SuiteOptions) -> Iterator[TableRow]:
    data = load_walk(options)
    if data is None:
        return
    yield _tracked("behavioral", build(data.problem), data, max_error=1e-4)
    nominal = build(data.problem, "precision", form="flow")
    yield _tracked("precision, flow", nominal, data, update_rate=False)
    for seed in range(SAMPLES):
        yield _tracked(f"sample {seed}", nominal.drawn(seed), data, FEW_ROWS, update_rate=False)
    low_offset = nominal.hardware.set({"opamp.part": "OPA2189"})
    sample = nominal.rebuilt(hardware=low_offset, epsilon=None, gain=None).drawn(0)
    yield _tracked("sample 0, of OPA2189", sample, data, FEW_ROWS, update_rate=False)


def _settling_times(circuit: Circuit, inputs: np.ndarray) -> list[int | str]:
    """In µs, for rows that are played one after another from x = 0."""
    rows = track(circuit, inputs, np.zeros(circuit.problem.n), update_rate=False).rows
    return [round(1e6 * row.settling_time) if row.settling_time else "none" for row in rows]


def warm_and_cold(options: SuiteOptions) -> Iterator[TableRow]:
    """Each step's settling time in µs: going on from the step before, and from a reset."""
    data = load_walk(options)
    if data is None:
        return
    runs = {
        "behavioral": (build(data.problem), data.inputs),
        "precision": (build(data.problem, "precision", form="flow"), data.inputs[:FEW_ROWS]),
    }
    columns = {}
    for name, (circuit, inputs) in runs.items():
        columns[f"{name}, warm"] = _settling_times(circuit, inputs)
        columns[f"{name}, cold"] = [_settling_times(circuit, row[None])[0] for row in inputs]
    for step in range(len(data.inputs)):
        row = {"step": step}
        for heading, times in columns.items():
            row[heading] = times[step] if step < len(times) else "-"
        yield row


def loop(_: SuiteOptions) -> Iterator[TableRow]:
    """A controller with a limit, round a first-order plant that follows a sine wave."""
    problem = Problem.from_expression("(u - 2*e)^2", {"u": (0, 1)}, inputs={"e": (-2, 2)})
    for hardware in ("behavioral", "precision"):
        with Loop(build(problem, hardware, "1us"), [0]) as controller:
            output = 0.0
            started = time.perf_counter()
            for step in range(1, 10_001):
                reference = 0.5 + 0.5 * np.sin(step / 50)
                (control,) = controller.step([reference - output], "2us")
                output += 0.1 * (control - output)
                if step in (1000, 5000, 10_000):
                    yield {
                        "hardware": hardware,
                        "steps": step,
                        "ms for each": 1e3 * (time.perf_counter() - started) / step,
                        "memory, MB": f"{resident_megabytes():.1f}",
                    }


SUITES = {"walk": walk, "walk-starts": warm_and_cold, "loop": loop}
