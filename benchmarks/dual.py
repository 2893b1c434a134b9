"""The dual network on predictive controllers, on `precision` parts.

Each controller is a problem file and a table of its operating points. `track` plays the table in
ngspice. Each Monte Carlo sample then runs every row on the block model, and its worst row again in
ngspice, which gives the sample's error. The optima are DAQP's.
"""

from collections.abc import Iterator
from pathlib import Path

import daqp
import numpy as np

import emulator
from benchmarks.harness import SuiteOptions, TableRow
from circuits import Circuit, Problem, build
from circuits.problems.input_tables import read_input_table
from emulator.transients.simulator import Simulator

SAMPLES = 20
ACCURACY = 0.01
LEFT_OUT = 3
"""Every third row is left out of the scaling, to see how the circuit does on rows that are new."""


def controllers(options: SuiteOptions) -> Iterator[TableRow]:
    samples = options.seeds or SAMPLES
    control = options.folder("control", "NAME.toml and NAME.csv for each controller")
    for file in sorted(control.glob("*.toml")) if control else []:
        yield measured(file, file.with_suffix(".csv"), "range", samples)
        yield measured(file, file.with_suffix(".csv"), "table", samples)
    if walk := options.folder("walk", "walk.toml, P.csv, G.csv and inputs.csv"):
        yield measured(walk / "walk.toml", walk / "inputs.csv", "table", samples)
        yield measured(walk / "walk.toml", walk / "inputs.csv", "other rows", samples)


def measured(file: Path, table: Path, scaled_to: str, samples: int) -> TableRow:
    """One controller, scaled to its inputs' "range", to the "table" or to the "other rows"."""
    problem = Problem.load(file)
    rows = read_input_table(table, problem.inputs).values
    scale_to = None if scaled_to == "range" else rows
    if scaled_to == "other rows":
        scale_to = np.delete(rows, np.s_[::LEFT_OUT], axis=0)
        rows = rows[::LEFT_OUT]
    circuit = build(problem, "precision", form="dual", scale_to=scale_to)
    is_outside = np.array([bool(circuit.at(row).dynamics.out_of_range()) for row in rows])
    rows = rows[~is_outside]

    tracking = emulator.track(circuit, rows, update_rate=False)
    times = [row.settling_time or np.inf for row in tracking.rows if row.settling_time != 0]
    optima = np.array([_optimum(problem, row) for row in rows])
    errors = np.array([_error(circuit.drawn(seed), rows, optima) for seed in range(samples)])
    return {
        "controller": file.stem,
        "scaled to": scaled_to,
        "rows reported": f"{is_outside.sum()} of {len(is_outside)}",
        "op-amps": circuit.amplifiers,
        "ε, ns": round(1e9 * circuit.epsilon),
        "settling, µs": f"{1e6 * np.median(times):.2g} / {1e6 * max(times):.3g}",
        "nominal error, %": f"{100 * (tracking.max_error or np.nan):.2f}",
        "samples' error, %": f"{100 * np.median(errors):.2f} / {100 * errors.max():.2f}",
        "within 1 %": f"{np.count_nonzero(errors <= ACCURACY)} of {samples}",
    }


def _optimum(problem: Problem, inputs: np.ndarray) -> np.ndarray:
    program = problem.quadratic_program
    assert program is not None
    upper = np.append(problem.upper, program.upper.at(inputs))
    lower = np.append(problem.lower, np.maximum(program.lower.at(inputs), -1e30))
    matrices = (program.P.toarray(), program.q.at(inputs), program.A.toarray())
    x, _, status, _ = daqp.solve(*matrices, upper, lower, primal_tol=1e-9)
    assert status == 1, f"DAQP gave up with the status {status}."
    return x


def _error(sample: Circuit, rows: np.ndarray, optima: np.ndarray) -> float:
    """The error on the sample's worst row, as a fraction of full scale. Infinite if unsettled."""
    held = [sample.at(row) for row in rows]
    width = sample.problem.width
    runs = Simulator("blocks", rough=True).run(held, optima)
    worst = np.abs(([run.reading for run in runs] - optima) / width).max(axis=1).argmax()
    (run,) = Simulator("ngspice", rough=True).run([held[worst]], optima[[worst]])
    if run.verdict != "settled":
        return np.inf
    return float(np.abs((run.reading - optima[worst]) / width).max())


SUITES = {"dual": controllers}
