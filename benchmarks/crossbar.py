"""Resistive crossbars: their errors and remedies, their cost to simulate, and their speed."""

import timeit
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from benchmarks.harness import SuiteOptions, TableRow, listed_optima, peak_megabytes, timed
from circuits import Circuit, Hardware, Problem, build
from emulator.search.trimming import refine
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.solves import Solves
from emulator.studies.costs import runs_needed
from emulator.transients.simulator import Simulator

IDEAL = {
    "array.levels": 0,
    "array.wire_resistance": 0,
    "device.programming_error": 0,
    "device.read_noise": 0,
    "amplifier.offset": 0,
    "resistors.mismatch": 0,
}
ACCURACY = 0.01
"""Of full scale, in the comparison with a processor."""
ROUNDS = (1, 2, 3, 4, 6, 8)
"""Of refinement. Like the processor, the circuit is credited with the setting that serves best."""
STARTS = 10
"""On each sample, for a cut."""


class DenseProgram(NamedTuple):
    problem: Problem
    hessian: np.ndarray
    optimum: np.ndarray


def dense_program(n: int, seed: int = 0, condition: float = 10.0) -> DenseProgram:
    """Minimise (x - u)'Q(x - u)/2 on -1..1. About a sixth of the variables end on a bound."""
    rng = np.random.default_rng(seed)
    rotation, _ = np.linalg.qr(rng.normal(size=(n, n)))
    root = np.sqrt(np.geomspace(1 / condition, 1, n))[:, None] * rotation.T
    hessian = root.T @ root
    unbounded = rng.uniform(-1.2, 1.2, n)
    slope = -hessian @ unbounded
    problem = Problem.from_function(lambda x: x @ (hessian @ x) / 2 + slope @ x, [(-1, 1)] * n)
    return DenseProgram(problem, hessian, lsq_linear(root, root @ unbounded, (-1, 1), "bvls").x)


def _error(program: DenseProgram, x: np.ndarray) -> np.ndarray:
    """As a fraction of full scale, for a point or for each row."""
    return np.abs(x - program.optimum).max(axis=-1) / 2


def _rram(changes: dict[str, object]) -> Hardware:
    return Hardware.load("rram").set(changes)


def _only(*keys: str) -> Hardware:
    """With these non-idealities of `rram`, and none of the others."""
    return _rram({key: value for key, value in IDEAL.items() if key not in keys})


def errors(options: SuiteOptions) -> Iterator[TableRow]:
    """The median error in percent, on the blocks engine. Each seed is a program and a sample."""
    pcm = Hardware.load("pcm")
    cases = {
        "ideal devices": _only(),
        "32 levels": _only("array.levels"),
        "programming error": _only("device.programming_error"),
        "the same, with 4 copies": _only("device.programming_error").set({"array.copies": 4}),
        "wires": _only("array.wire_resistance"),
        "the same, compensated": _only("array.wire_resistance").set({"array.compensate": True}),
        "offsets and fixed resistors": _only("amplifier.offset", "resistors.mismatch"),
        "all of `rram`": _rram({}),
        "all of `pcm`": pcm,
        "`pcm` after a day": pcm.set({"device.age": 86400}),
    }
    simulator = Simulator("blocks", probes=False)
    seeds = range(options.seeds or 5)
    programs = {n: [dense_program(n, seed) for seed in seeds] for n in (8, 32, 64)}
    for name, hardware in cases.items():
        row: TableRow = {"error, % of full scale": name}
        for n, of_size in programs.items():
            found = []
            for seed, program in enumerate(of_size):
                sample = build(program.problem, hardware).drawn(seed)
                (run,) = simulator.run([sample], np.zeros((1, n)))
                found.append(_error(program, run.reading))
            row[f"n = {n}"] = 100 * float(np.median(found))
        yield row


def refinement(options: SuiteOptions) -> Iterator[TableRow]:
    """32 variables on `rram`, in ngspice. Each seed is a program and a sample."""
    simulator = Simulator(probes=False)
    for seed in range(options.seeds or 6):
        program = dense_program(32, seed)
        sample = build(program.problem, "rram").drawn(seed)
        (run,) = simulator.run([sample], np.zeros((1, 32)))
        refined = refine(sample, run, 8, simulator)
        yield {
            "seed": seed,
            "raw error, %": 100 * float(_error(program, run.reading)),
            "refined, %": 100 * float(_error(program, refined.run.reading)),
            "rounds": refined.transients,
        }


def size(_: SuiteOptions) -> Iterator[TableRow]:
    """One transient of a sample from the centre, without the check of its stability."""
    for n in (16, 64, 256):
        program = dense_program(n)
        build_seconds, circuit = timed(build, program.problem, "rram")
        sample = circuit.drawn(0)
        start = np.zeros((1, n))
        seconds, (run,) = timed(Simulator(probes=False).run, [sample], start)
        megabytes = peak_megabytes()
        model_seconds, (modelled,) = timed(Simulator("blocks", probes=False).run, [sample], start)
        yield {
            "variables": n,
            "devices": sample.devices["memory device"],
            "build, s": build_seconds,
            "ngspice, s": seconds,
            "blocks, s": model_seconds,
            "peak memory, MB": round(megabytes),
            "verdict": run.verdict,
            "between the engines, %": 100 * float(np.abs(run.x[-1] - modelled.x[-1]).max() / 2),
        }


def _cycle_time(circuit: Circuit, settling_time: float) -> float:
    return circuit.reset_time + settling_time + circuit.readout_time + circuit.latency


def _best_time(trials: Iterable[Solves], count_successes: Callable[[Solves], int]) -> float:
    """A digital solver's time to solution, at the setting that serves it best."""
    return min(
        solves.seconds * runs_needed(count_successes(solves), len(solves.x))
        for solves in trials
        if count_successes(solves)
    )


def _cost_row(circuit: Circuit, seconds: float, successes: int, trials: int) -> TableRow:
    to_solution = seconds * runs_needed(successes, trials)
    return {
        "successes": f"{successes} of {trials}",
        "power, W": circuit.power,
        "one run, µs": 1e6 * seconds,
        "time to solution, µs": 1e6 * to_solution,
        "energy, µJ": 1e6 * to_solution * (circuit.power or 0.0),
    }


def _refined_cost(program: DenseProgram, samples: list[Circuit]) -> TableRow:
    """With the fewest rounds that bring every sample within the accuracy."""
    simulator = Simulator("blocks", probes=False)
    runs = simulator.run(samples, np.zeros((len(samples), len(program.optimum))))
    for rounds in ROUNDS:
        answers = [refine(sample, run, rounds, simulator) for sample, run in zip(samples, runs)]
        successes = sum(_error(program, each.run.reading) <= ACCURACY for each in answers)
        if successes == len(samples):
            break
    times = [
        _cycle_time(sample, run.settling_time() or run.t[-1]) + answer.circuit_time
        for sample, run, answer in zip(samples, runs, answers)
    ]
    return {"rounds": rounds} | _cost_row(samples[0], float(np.mean(times)), successes, len(runs))


def dense_cost(options: SuiteOptions) -> Iterator[TableRow]:
    """Samples of `rram` with compensated wires, on the blocks engine, beside a processor."""
    from emulator.studies.baselines.descent import Descent

    for n in (16, 64, 256):
        program = dense_program(n)
        circuit = build(program.problem, _rram({"array.compensate": True}))
        samples = [circuit.drawn(seed) for seed in range(options.seeds or 5)]

        def count_successes(solves: Solves, program: DenseProgram = program) -> int:
            return int((_error(program, solves.x) <= ACCURACY).sum())

        def gradient(program: DenseProgram = program) -> np.ndarray:
            return program.hessian @ program.optimum

        descent = Descent(ScaledProgram.of(program.problem), seed=0)
        trials = [solves for _, solves in descent.trials(count_successes, ACCURACY)]
        yield (
            {"variables": n}
            | _refined_cost(program, samples)
            | {
                "compiled projected gradient, µs": 1e6 * _best_time(trials, count_successes),
                "one gradient in BLAS, µs": 1e6
                * min(timeit.repeat(gradient, number=1, repeat=1000)),
            }
        )


def cut_cost(options: SuiteOptions) -> Iterator[TableRow]:
    """g05_60.0 on the blocks engine. The first hit of each preset is run again in ngspice."""
    from emulator.studies.baselines.simulated_annealing import SimulatedAnnealing

    folder = options.folder("maxcut", "g05_60.0 of the Biq Mac library, and optima.csv")
    if folder is None:
        return
    problem = Problem.load(folder / "g05_60.0")
    maximum = float(listed_optima(folder)["g05_60.0"])

    def count_successes(solves: Solves) -> int:
        return int(np.isclose(problem.fun(solves.x), maximum).sum())

    annealing = SimulatedAnnealing(ScaledProgram.of(problem), 0)
    digital_time = _best_time(annealing.trials(), count_successes)
    for preset in ("rram", "pcm"):
        circuit = build(problem, preset)
        samples = [circuit.drawn(seed) for seed in range(options.seeds or 8)]
        networks = [sample for sample in samples for _ in range(STARTS)]
        starts = np.random.default_rng(0).random((len(networks), problem.n))
        runs = Simulator("blocks", rough=True).run(networks, starts)
        hits = np.isclose([problem.fun(run.reading) for run in runs], maximum)
        first = int(hits.argmax())
        (checked,) = Simulator(rough=True).run([networks[first]], starts[[first]])
        times = [_cycle_time(circuit, run.settling_time() or run.t[-1]) for run in runs]
        reaching = int(hits.reshape(-1, STARTS).any(axis=1).sum())
        yield (
            {"hardware": preset, "samples that reach it": f"{reaching} of {len(samples)}"}
            | _cost_row(circuit, float(np.mean(times)), int(hits.sum()), len(runs))
            | {
                "cut in ngspice": round(problem.fun(checked.reading)),
                "compiled simulated annealing, µs": 1e6 * digital_time,
            }
        )


SUITES = {
    "crossbar-errors": errors,
    "crossbar-refine": refinement,
    "crossbar-size": size,
    "crossbar-cost": dense_cost,
    "crossbar-cut": cut_cost,
}
