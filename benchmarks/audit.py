"""Audits `verify`: random designs near their limits, each run again at a fine fixed step in plain ngspice.

The second opinion shares only the exported deck. It has its own tests for rest, and SciPy finds its minimum.
"""

import re
import subprocess
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from circuits import Hardware, Problem, build
from emulator import transient, verify

DESIGNS = 200
BAND = 1e-3
MOST_STEPS = 30_000


class AuditedDesign(NamedTuple):
    seed: int
    objective: str
    constraints: list[tuple[str, str]]
    board: object
    start: np.ndarray
    max_error: float


def random_design(seed):
    """ε lies between 0.6 and 2.8 times the least that the linear model calls stable."""
    rng = np.random.default_rng([12, seed])
    n = int(rng.integers(1, 4))
    linear = lambda weights: " + ".join(f"({w:.3f})*x[{i}]" for i, w in enumerate(weights))
    axes, center = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(-1.1, 1.1, n)
    terms = [
        f"{10 ** rng.uniform(-0.7, 1.3):.3f}*({linear(row)} - ({row @ center:.3f}))**2"
        for row in axes
    ]
    if rng.random() < 0.4:
        terms.append(f"{10 ** rng.uniform(0, 1.2):.3f}*(x[0]**2 - {rng.uniform(0.1, 0.6):.3f})**2")
    constraints = []
    if n > 1 and rng.random() < 0.5:
        plane, disc = (
            f"{linear(rng.normal(size=n))} - ({rng.uniform(-0.2, 0.2):.3f})",
            "x[0]**2 + x[1]**2 - 0.4",
        )
        constraints = [
            [(plane, "<=")],
            [(plane, "==")],
            [(disc, "<=")],
            [(plane, "<="), (disc, "<=")],
        ][rng.integers(4)]
    objective = " + ".join(terms)
    problem = Problem.from_expression(
        objective, [(-1, 1)] * n, subject_to=[f"{g} {is_} 0" for g, is_ in constraints]
    )
    hardware = Hardware.load(rng.choice(["budget", "precision", "fast"])).set(
        {"parasitics.scale": rng.integers(1, 3)}
    )
    board, start = (
        build(problem, hardware, form=rng.choice(["4", "19", "flow"])),
        rng.uniform(-1, 1, n),
    )
    rest = transient(board, start, engine="ode").reading
    least = board.model.speed_limit(board.dynamics.equilibrium_state(rest)).epsilon
    board = board.rebuilt(epsilon=least * 2 ** rng.triangular(-0.7, 0, 1.5))
    start = (
        rest if rng.random() < 0.3 else start
    )  # where long time steps most easily hide an instability
    board = board.drawn(seed) if rng.random() < 0.5 else board
    return AuditedDesign(
        seed, objective, constraints, board, start, float(rng.choice([0.002, 0.01, 0.05]))
    )


def fine_run(board, start, duration):
    """Times from the release, and the volts on each recorded node, by the trapezoidal rule."""
    end = board.reset_time + duration
    step = max(min(board.loop_lag / 20, 0.1 / board.hardware.opamp.gbw), end / MOST_STEPS)
    deck = board.netlist(start, duration).replace("method=gear", "method=trap")
    saved = " ".join(f"v({node})" for node in board.nodes)
    deck, found = re.subn(
        r"(?m)^\.tran .*$", f".tran {step} {end} 0 {step}", re.sub(r"trtol=\S+", "trtol=7", deck)
    )
    assert found == 1
    deck = deck.replace("\nrun\n", f"\nsave {saved}\nrun\nset wr_singlescale\nwrdata out {saved}\n")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(deck)
        subprocess.run(
            ["ngspice", "-b", "-n", "deck.cir"], cwd=folder, capture_output=True, timeout=600
        )
        data = np.loadtxt(Path(folder, "out"), ndmin=2)
    assert data[-1, 0] > 0.999 * end, "ngspice stopped early"
    data = data[data[:, 0] >= board.reset_time]
    return data[:, 0] - board.reset_time, data[:, 1:]


def nearest_minimum(design, x):
    """In short steps, so as to stay in the basin."""
    value = lambda text: lambda x: eval(text, {"x": x})
    rules = [
        {"type": "eq" if is_ == "==" else "ineq", "fun": value(f"-({g})")}
        for g, is_ in design.constraints
    ]
    for _ in range(40):
        near = np.clip(np.column_stack([x - 0.1, x + 0.1]), -1, 1)
        x, before = (
            minimize(
                value(design.objective),
                x,
                method="SLSQP",
                bounds=near,
                constraints=rules,
                tol=1e-13,
            ).x,
            x,
        )
        if np.abs(x - before).max() < 1e-6:
            break
    return x


def second_opinion(design, run):
    """What the fine run finds wrong, if anything, and its settling time."""
    board = design.board
    duration = max(3 * (run.settling_time or 30 * board.epsilon), 300 * board.loop_lag)
    t, volts = fine_run(board, design.start, duration)
    x = board.dynamics.to_problem(board.states(volts[:, : board.dynamics.size]))
    smooth = (
        volts[:-2] + 2 * volts[1:-1] + volts[2:]
    ) / 4  # without the trapezoidal rule's own zigzag
    early, late = (
        np.ptp(smooth[(t[1:-1] > a * t[-1]) & (t[1:-1] < (a + 0.2) * t[-1])], axis=0)
        for a in (0.6, 0.8)
    )
    outside = np.flatnonzero(np.abs(x - x[-1]).max(axis=1) / 2 > BAND)
    settling_time = t[outside[-1]] if len(outside) else 0.0
    if settling_time > 0.8 * t[-1] or ((late > 1e-3 * board.level) & (late > 0.9 * early)).any():
        return "no rest", None
    reading = np.clip(
        board.dynamics.to_problem(board.reading(board.states(volts[-1, : board.dynamics.size]))),
        -1,
        1,
    )
    error = np.abs(reading - nearest_minimum(design, reading)).max() / 2
    slack = (
        2e-4 + 2.0**-board.hardware.adc.bits if run.verdict == "settled" and not run.failures else 0
    )
    return "wrong place" * bool(error > design.max_error + slack), settling_time


def audited(seeds):
    """Each design, its run in `verify`, and the second opinion. The fine runs take the other core."""
    with ThreadPoolExecutor(1) as pool:
        jobs = []
        for design in map(random_design, seeds):
            (run,) = verify(design.board, design.start, max_error=design.max_error).runs
            jobs.append((design, run, pool.submit(second_opinion, design, run)))
        for design, run, job in jobs:
            yield design, run, *job.result()


def audit(options):
    groups = defaultdict(list)
    for design, run, fault, seconds in audited(range(options.seeds or DESIGNS)):
        ratio = seconds / run.settling_time if seconds and run.settling_time else np.nan
        for group in ("with constraints" if design.constraints else "bounds only", "all"):
            groups[group].append((design.seed, not run.failures, bool(fault), ratio))
    for group in sorted(groups, key="all".__eq__):
        seeds, passed, faulty, ratios = map(np.array, zip(*groups[group]))
        yield {
            "designs": group,
            "count": len(seeds),
            "both pass": (passed & ~faulty).sum(),
            "both fail": (~passed & faulty).sum(),
            "false passes": f"{(passed & faulty).sum()} {seeds[passed & faulty].tolist() or ''}",
            "only verify fails": (~passed & ~faulty).sum(),
            "settling time over verify's, median": float(np.nanmedian(ratios[passed])),
            "worst": float(np.nanmax(ratios[passed])),
        }


SUITES = {"audit": audit}
