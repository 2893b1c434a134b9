"""Transistor-level circuits on each process that is installed under PDK_ROOT."""

from collections.abc import Iterator

import numpy as np

import emulator
from benchmarks.harness import SuiteOptions, TableRow
from circuits import Circuit, Hardware, InputError, Problem, build
from circuits.common.quantities import engineering
from emulator.judge import Judge
from emulator.search.trimming import calibrate
from emulator.transients.simulator import Simulator

SQUARE = {"x": (-1, 1), "y": (-1, 1)}
BOUND = Problem.from_expression("(x - 0.4)^2 + 0.5*(y - 2)^2 + 0.2*x*y", SQUARE, name="bound")
CONSTRAINT = Problem.from_expression(
    "(x - 0.8)^2 + (y - 0.6)^2 + 0.3*x*y", SQUARE, constraints=["x + y <= 0.5"], name="constraint"
)
BOTH = Problem.from_expression(
    "a^2 + 2*b^2 + 1.5*c^2 + d^2 + 0.5*a*b - 0.4*c*d - a - 3*d",
    dict.fromkeys("abcd", (0, 1)),
    constraints=["a + b + c + d == 1.8"],
    name="both",
)
FORMS = ("flow", 4)
_CONDITION_NUMBER = 10


def dense(n: int) -> Problem:
    """A seeded quadratic with a full Hessian, whose optimum has some variables on a bound."""
    rng = np.random.default_rng(n)
    rotation, _ = np.linalg.qr(rng.normal(size=(n, n)))
    hessian = rotation * np.geomspace(2 / _CONDITION_NUMBER, 2, n) @ rotation.T
    linear = -hessian @ rng.uniform(-1.3, 1.3, n)
    names = [f"x{i}" for i in range(n)]
    terms = [f"{hessian[i, j] / 2:.6f}*x{i}*x{j}" for i in range(n) for j in range(n)]
    terms += [f"{linear[i]:.6f}*x{i}" for i in range(n)]
    return Problem.from_expression(" + ".join(terms), dict.fromkeys(names, (-1, 1)), name="dense")


def _real_processes() -> Iterator[tuple[str, Hardware]]:
    for name in ("gf180", "sky130"):
        try:
            yield name, emulator.characterise(Hardware.load("cmos").set({"process.name": name}))
        except InputError as error:
            print(f"Not run: {error}")


def _start(problem: Problem) -> np.ndarray:
    return problem.lower + problem.width * np.resize([0.2, 0.35, 0.8, 0.5], problem.n)


def _compared(process: str, circuit: Circuit) -> TableRow:
    """Errors are in % of full scale."""
    problem = circuit.problem
    comparison = emulator.compare(circuit, _start(problem))
    assert circuit.area is not None
    return {
        "process": process,
        "problem": problem.name,
        "n": problem.n,
        "form": circuit.dynamics.form.name,
        "transistors": circuit.devices["nmos"] + circuit.devices["pmos"],
        "ε": engineering(circuit.epsilon, "s"),
        "error": 100 * comparison.final_error,
        "along the trajectory": 100 * comparison.max_error,
        "mm²": 1e6 * circuit.area,
    }


def nominal(options: SuiteOptions) -> Iterator[TableRow]:
    for process, hardware in _real_processes():
        for problem in (BOUND, CONSTRAINT, BOTH):
            for form in FORMS:
                yield _compared(process, build(problem, hardware, form=form))


def larger(options: SuiteOptions) -> Iterator[TableRow]:
    for process, hardware in _real_processes():
        for n in (8, 16):
            yield _compared(process, build(dense(n), hardware, form="flow"))


def _error(sample: Circuit, simulator: Simulator) -> float:
    """In % of full scale. A run that does not settle counts as the whole of it."""
    (run,) = simulator.run([sample], _start(sample.problem)[None])
    error = Judge().assess(sample, run.reading).error if run.verdict == "settled" else None
    return 100.0 if error is None else 100 * error


def mismatch(options: SuiteOptions) -> Iterator[TableRow]:
    """Monte Carlo samples of the flow, with the kit's own mismatch."""
    count = options.seeds or 30
    simulator = Simulator(rough=True)
    for process, hardware in _real_processes():
        for problem in (BOUND, CONSTRAINT):
            circuit = build(problem, hardware, form="flow")
            samples = [circuit.drawn(seed) for seed in range(count)]
            raw = [_error(sample, simulator) for sample in samples]
            trimmed = [_error(calibrate(each, simulator).circuit, simulator) for each in samples]
            yield {
                "process": process,
                "problem": problem.name,
                "samples": count,
                "raw median": float(np.median(raw)),
                "raw worst": max(raw),
                "calibrated median": float(np.median(trimmed)),
                "calibrated worst": max(trimmed),
            }


def corners(options: SuiteOptions) -> Iterator[TableRow]:
    for process, hardware in _real_processes():
        circuit = build(BOUND, hardware, form="flow")
        result = emulator.verify(circuit, _start(BOUND), corners=True)
        times = [run.settling_time for run in result.runs if run.settling_time is not None]
        yield {
            "process": process,
            "corners that pass": f"{sum(not run.failures for run in result.runs)} "
            f"of {len(result.runs)}",
            "worst corner": result.worst_corner,
            "its error": 100 * (result.max_error or 0),
            "settling": f"{engineering(min(times), 's')} to {engineering(max(times), 's')}",
        }


def small_capacitor(options: SuiteOptions) -> Iterator[TableRow]:
    """A twentieth of the automatic time constant, and so of each capacitor; and then `limits`."""
    for process, hardware in _real_processes():
        circuit = build(BOUND, hardware, form="flow")
        hurried = circuit.rebuilt(epsilon=circuit.epsilon / 20)
        (run,) = emulator.verify(hurried, _start(BOUND)).runs
        found = emulator.limits(circuit, _start(BOUND))
        yield {
            "process": process,
            "automatic ε": engineering(circuit.epsilon, "s"),
            "verdict at a twentieth": run.verdict,
            "smallest usable ε": engineering(found.confirmed_epsilon or np.nan, "s"),
            "limited by": found.edge,
        }


SUITES = {
    "cmos": nominal,
    "cmos-larger": larger,
    "cmos-mismatch": mismatch,
    "cmos-corners": corners,
    "cmos-capacitor": small_capacitor,
}
