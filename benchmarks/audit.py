"""Audits `verify`: random designs near their limits run again at a fine step in plain ngspice.

The second opinion shares only the exported deck with `verify`. It has its own tests for settling,
and SciPy finds its minimum. Every variable runs from -1 to 1.
"""

import re
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks.harness import SuiteOptions, TableRow
from circuits import Circuit, Hardware, Problem, build
from emulator import transient, verify
from emulator.checks.verify import Run

DESIGNS = 200
FULL_SCALE = 2
BAND = 1e-3
MOST_STEPS = 30_000
SIMULATOR_ERROR = 2e-4
"""Of full scale. With one step of the ADC, it is how far two runs of one deck may differ."""


class AuditedDesign(NamedTuple):
    seed: int
    objective: str
    constraints: list[tuple[str, str]]
    """Each is a formula, and its relation to zero."""
    circuit: Circuit
    start: np.ndarray
    max_error: float


def _linear(weights: np.ndarray) -> str:
    return " + ".join(f"({weight:.3f})*x[{i}]" for i, weight in enumerate(weights))


def _random_objective(rng: np.random.Generator, n: int) -> str:
    """A rotated bowl, whose centre may lie outside the box, and sometimes a double well."""
    axes, _ = np.linalg.qr(rng.normal(size=(n, n)))
    center = rng.uniform(-1.1, 1.1, n)
    terms = []
    for axis in axes:
        curvature = 10 ** rng.uniform(-0.7, 1.3)
        terms.append(f"{curvature:.3f}*({_linear(axis)} - ({axis @ center:.3f}))**2")
    if rng.random() < 0.4:
        terms.append(f"{10 ** rng.uniform(0, 1.2):.3f}*(x[0]**2 - {rng.uniform(0.1, 0.6):.3f})**2")
    return " + ".join(terms)


def _random_constraints(rng: np.random.Generator, n: int) -> list[tuple[str, str]]:
    if n == 1 or rng.random() >= 0.5:
        return []
    plane = f"{_linear(rng.normal(size=n))} - ({rng.uniform(-0.2, 0.2):.3f})"
    disc = "x[0]**2 + x[1]**2 - 0.4"
    choices = [[(plane, "<=")], [(plane, "==")], [(disc, "<=")], [(plane, "<="), (disc, "<=")]]
    return choices[rng.integers(len(choices))]


def random_design(seed: int) -> AuditedDesign:
    """Its ε lies between 0.6 and 2.8 times the least that the linear model calls stable."""
    rng = np.random.default_rng([12, seed])
    n = int(rng.integers(1, 4))
    objective = _random_objective(rng, n)
    constraints = _random_constraints(rng, n)
    statements = [f"{formula} {relation} 0" for formula, relation in constraints]
    problem = Problem.from_expression(objective, [(-1, 1)] * n, subject_to=statements)
    hardware = Hardware.load(rng.choice(["budget", "precision", "fast"]))
    hardware = hardware.set({"parasitics.scale": rng.integers(1, 3)})
    circuit = build(problem, hardware, form=rng.choice(["4", "19", "flow"]))

    start = rng.uniform(-1, 1, n)
    equilibrium = transient(circuit, start, engine="ode").reading
    limit = circuit.linearisation.speed_limit(circuit.dynamics.equilibrium_state(equilibrium))
    circuit = circuit.rebuilt(epsilon=limit.epsilon * 2 ** rng.triangular(-0.7, 0, 1.5))
    if rng.random() < 0.3:
        start = equilibrium  # where long time steps most easily hide an instability
    if rng.random() < 0.5:
        circuit = circuit.drawn(seed)
    max_error = float(rng.choice([0.002, 0.01, 0.05]))
    return AuditedDesign(seed, objective, constraints, circuit, start, max_error)


def fine_run(circuit: Circuit, start: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Times from the release, and the volts on each recorded node, by the trapezoidal rule."""
    end = circuit.reset_time + duration
    step = min(circuit.loop_lag / 20, 0.1 / circuit.hardware.get("opamp.gbw"))
    step = max(step, end / MOST_STEPS)
    deck = circuit.netlist(start, duration).replace("method=gear", "method=trap")
    deck = re.sub(r"trtol=\S+", "trtol=7", deck)  # ngspice's default
    deck, analyses = re.subn(r"(?m)^\.tran .*$", f".tran {step} {end} 0 {step}", deck)
    assert analyses == 1
    saved = " ".join(f"v({node})" for node in circuit.nodes)
    deck = deck.replace("\nrun\n", f"\nsave {saved}\nrun\nset wr_singlescale\nwrdata out {saved}\n")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(deck)
        command = ["ngspice", "-b", "-n", "deck.cir"]
        subprocess.run(command, cwd=folder, capture_output=True, timeout=600)
        data = np.loadtxt(Path(folder, "out"), ndmin=2)
    assert data[-1, 0] > 0.999 * end, "ngspice stopped early"
    released = data[data[:, 0] >= circuit.reset_time]
    return released[:, 0] - circuit.reset_time, released[:, 1:]


def _function_of_x(formula: str) -> Callable[[np.ndarray], float]:
    return lambda x: eval(formula, {"x": x})  # our own text, from above


def nearest_minimum(design: AuditedDesign, x: np.ndarray) -> np.ndarray:
    """By SLSQP, in short steps, so as to stay in the basin of x."""
    objective = _function_of_x(design.objective)
    constraints = [
        {"type": "eq" if relation == "==" else "ineq", "fun": _function_of_x(f"-({formula})")}
        for formula, relation in design.constraints
    ]
    for _ in range(40):
        before = x
        near = np.clip(np.column_stack([x - 0.1, x + 0.1]), -1, 1)
        step = minimize(
            objective, x, method="SLSQP", bounds=near, constraints=constraints, tol=1e-13
        )
        x = step.x
        if np.abs(x - before).max() < 1e-6:
            break
    return x


def _keeps_swinging(t: np.ndarray, volts: np.ndarray, level: float) -> bool:
    """Whether some node swings as much in the last fifth of the run as in the fifth before."""
    smooth = (volts[:-2] + 2 * volts[1:-1] + volts[2:]) / 4  # without the rule's own zigzag
    times = t[1:-1]
    early = np.ptp(smooth[(times > 0.6 * t[-1]) & (times < 0.8 * t[-1])], axis=0)
    late = np.ptp(smooth[times > 0.8 * t[-1]], axis=0)
    return bool(((late > 1e-3 * level) & (late > 0.9 * early)).any())


def second_opinion(design: AuditedDesign, run: Run) -> tuple[str, float | None]:
    """What the fine run finds wrong, if anything, and its settling time."""
    circuit = design.circuit
    duration = max(3 * (run.settling_time or 30 * circuit.epsilon), 300 * circuit.loop_lag)
    t, volts = fine_run(circuit, design.start, duration)
    states = circuit.states(volts[:, : circuit.dynamics.size])
    x = circuit.dynamics.to_problem(states)
    outside_band = np.flatnonzero(np.abs(x - x[-1]).max(axis=1) / FULL_SCALE > BAND)
    settling_time = t[outside_band[-1]] if len(outside_band) else 0.0
    if settling_time > 0.8 * t[-1] or _keeps_swinging(t, volts, circuit.level):
        return "does not settle", None

    reading = circuit.answer(states[-1])
    error = np.abs(reading - nearest_minimum(design, reading)).max() / FULL_SCALE
    allowed = design.max_error
    if not run.failures:
        allowed += SIMULATOR_ERROR + 2.0**-circuit.adc_bits
    fault = "wrong place" if error > allowed else ""
    return fault, settling_time


def audited(seeds: Iterable[int]) -> Iterator[tuple[AuditedDesign, Run, str, float | None]]:
    """Each design, its run in `verify`, and the second opinion, which takes the other core."""
    with ThreadPoolExecutor(1) as pool:
        jobs = []
        for design in map(random_design, seeds):
            (run,) = verify(design.circuit, design.start, max_error=design.max_error).runs
            jobs.append((design, run, pool.submit(second_opinion, design, run)))
        for design, run, job in jobs:
            yield design, run, *job.result()


def audit(options: SuiteOptions) -> Iterator[TableRow]:
    outcomes = defaultdict(list)
    for design, run, fault, seconds in audited(range(options.seeds or DESIGNS)):
        ratio = seconds / run.settling_time if seconds and run.settling_time else np.nan
        outcome = (design.seed, not run.failures, bool(fault), ratio)
        outcomes["with constraints" if design.constraints else "bounds only"].append(outcome)
    outcomes["all"] = [outcome for group in outcomes.values() for outcome in group]
    for group, members in outcomes.items():
        seeds, passed, faulty, ratios = map(np.array, zip(*members))
        false_passes = seeds[passed & faulty].tolist()
        yield {
            "designs": group,
            "count": len(seeds),
            "both pass": (passed & ~faulty).sum(),
            "both fail": (~passed & faulty).sum(),
            "false passes": f"{len(false_passes)}, at seeds {false_passes}" if false_passes else 0,
            "only verify fails": (~passed & ~faulty).sum(),
            "settling time over verify's, median": float(np.nanmedian(ratios[passed])),
            "worst": float(np.nanmax(ratios[passed])),
        }


SUITES = {"audit": audit}
