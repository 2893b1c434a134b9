"""Thirty steps of a walking controller on one netlist, and the cost of a long closed loop.

The data is the folder `walk` under `--data`. Errors are against its own optima, in box widths.
"""

import time

import numpy as np
import psutil

from circuits import Problem, build
from circuits.problems.input_tables import read_input_table
from emulator import Loop, track

BOARDS, BOARD_ROWS, COLD_ROWS = 2, 3, 3


def _data(options):
    folder = options.data / "walk"
    problem = Problem.load(folder / "walk.toml")
    optima = np.loadtxt(folder / "optima.csv", delimiter=",", skiprows=1)
    return problem, read_input_table(folder / "inputs.csv", problem.inputs).values, optima


def _played(name, circuit, rows, optima, **options):
    started = time.perf_counter()
    result = track(circuit, rows, np.zeros(circuit.problem.n), **options)
    errors = np.abs(
        (np.array([row.x for row in result.rows]) - optima[: len(rows)]) / circuit.problem.width
    )
    warm = [1e6 * row.settling_time for row in result.rows[1:] if row.settling_time]
    return {
        "circuit": name,
        "op-amps": getattr(circuit, "amplifiers", 0),
        "rows": len(rows),
        "settled": sum(row.verdict == "settled" for row in result.rows),
        "largest error": float(errors.max()),
        "median settling (µs)": float(np.median(warm)),
        "longest (µs)": max(warm),
        "update rate (Hz)": result.update_rate or "-",
        "seconds": time.perf_counter() - started,
    }


def walk(options):
    if not options.data:
        return
    problem, rows, optima = _data(options)
    yield _played("behavioral", build(problem), rows, optima, max_error=1e-4)
    board = build(problem, "precision", form="flow")
    yield _played("precision, flow", board, rows, optima, update_rate=False)
    for seed in range(BOARDS):
        yield _played(
            f"board {seed}", board.drawn(seed), rows[:BOARD_ROWS], optima, update_rate=False
        )
    quiet = board.rebuilt(
        hardware=board.hardware.set({"opamp.part": "OPA2189"}), epsilon=None, gain=None
    )
    yield _played(
        "board 0, of OPA2189", quiet.drawn(0), rows[:BOARD_ROWS], optima, update_rate=False
    )


def warm_and_cold(options):
    """Each step's settling time in µs: going on from the step before, and from x = 0 with no multipliers."""
    if not options.data:
        return
    problem, rows, _ = _data(options)
    columns = {"step": range(len(rows))}
    for name, circuit, count in (
        ("behavioral", build(problem), len(rows)),
        ("precision", build(problem, "precision", form="flow"), COLD_ROWS),
    ):
        play = lambda some, circuit=circuit: (
            track(circuit, some, np.zeros(problem.n), update_rate=False).rows
        )
        for start, played in (
            ("warm", play(rows[:count])),
            ("cold", [play([row])[0] for row in rows[:count]]),
        ):
            times = [
                round(1e6 * row.settling_time) if row.settling_time else "none" for row in played
            ]
            columns[f"{name}, {start}"] = times + ["-"] * (len(rows) - count)
    yield from (dict(zip(columns, cells)) for cells in zip(*columns.values()))


def loop(_):
    """A controller with a limit, round a first-order plant."""
    problem = Problem.from_expression("(u - 2*e)^2", {"u": (0, 1)}, inputs={"e": (-2, 2)})
    for hardware in ("behavioral", "precision"):
        with Loop(build(problem, hardware, "1us"), [0]) as closed:
            y, started = 0.0, time.perf_counter()
            for step in range(1, 10_001):
                y += 0.1 * (closed.step([0.5 + 0.5 * np.sin(step / 50) - y], "2us")[0] - y)
                if step in (1000, 5000, 10_000):
                    family = [psutil.Process(), *psutil.Process().children(True)]
                    yield {
                        "hardware": hardware,
                        "steps": step,
                        "ms for each": 1e3 * (time.perf_counter() - started) / step,
                        "memory (KiB)": sum(process.memory_info().rss for process in family)
                        // 1024,
                    }


SUITES = {"walk": walk, "walk-starts": warm_and_cold, "loop": loop}
