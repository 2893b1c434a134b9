"""Runs one case of a study: a whole search, or a single transient from a known minimiser."""

from collections.abc import Sequence

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit
from emulator.search.state import SearchState
from emulator.search.supervisor import explore
from emulator.search.trimming import Refinement, calibrate_all, refine_all
from emulator.studies.cases.optimum import GlobalReference
from emulator.studies.cases.outcomes import UNSTABLE_VERDICTS, SearchRow
from emulator.studies.cases.settings import SearchSettings
from emulator.transients.noise import noise_shift
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory, Verdict


def copies_of(circuit: Circuit, search: SearchSettings, sample: int | None) -> list[Circuit]:
    """The networks that a search runs on, each calibrated if the settings ask for that.

    `sample` is the seed of a Monte Carlo sample. With None, the circuit is used as it is.
    """
    copies = [circuit] if sample is None else circuit.group(sample, search.copies)
    if not search.calibrate:
        return copies
    calibrations = calibrate_all(copies, Simulator(search.engine))
    return [calibration.circuit for calibration in calibrations]


def run_search(
    copies: list[Circuit],
    search: SearchSettings,
    reference: GlobalReference,
    seed: int,
    noise_seed: int | None,
) -> SearchRow:
    """Search under the supervisor, at the reference's inputs, and read the best network.

    `seed` chooses the starts. `noise_seed` seeds the noise on the last reading; None means none.
    """
    copies = [reference.at_same_inputs(copy) for copy in copies]
    state = SearchState(copies, Simulator(search.engine, rough=True), search.t_stop)
    explore(
        state,
        seed,
        networks=search.networks,
        max_iter=search.max_iter,
        strategy=search.fresh_strategy(),
        x0=search.x0,
    )
    best = state.best
    assert best is not None
    confirmed = state.confirm(best)
    (answer,) = refine_all([best.network], [confirmed], search.refine, Simulator(search.engine))

    # One time-shared network goes through every network's reset, settling and readout in turn.
    overhead = best.network.reset_time + best.network.readout_time
    in_turns = sum(float((overhead + iteration.durations).sum()) for iteration in state.history)
    row = _read_out(answer, search.engine, reference, noise_seed)
    row.network = copies.index(best.network)
    row.nit = len(state.history)
    row.transients = state.counts.total() + answer.transients
    row.failed_runs = state.counts[Verdict.FAILED]
    row.unstable_runs = sum(state.counts[verdict] for verdict in UNSTABLE_VERDICTS)
    row.missed_better = state.missed_better(best.x)
    row.circuit_time = float(state.circuit_time) + answer.circuit_time
    row.shared_time = in_turns + answer.circuit_time
    return row


def release(
    copies: Sequence[Circuit],
    starts: np.ndarray,
    search: SearchSettings,
    reference: GlobalReference,
    noise_seeds: Sequence[int | None],
) -> list[SearchRow]:
    """Run each copy once from its own start, with no search.

    From a start at a global minimiser, this tests the parts and not the supervisor's luck.
    """
    copies = [reference.at_same_inputs(copy) for copy in copies]
    simulator = Simulator(search.engine)
    runs = simulator.run(copies, starts)
    answers = refine_all(copies, runs, search.refine, simulator)
    rows = []
    for run, answer, noise_seed in zip(runs, answers, noise_seeds):
        row = _read_out(answer, search.engine, reference, noise_seed)
        row.network = 0
        row.nit = 1
        row.transients = 1 + answer.transients
        row.missed_better = False
        row.failed_runs = int(run.verdict == Verdict.FAILED)
        row.unstable_runs = int(run.verdict in UNSTABLE_VERDICTS)
        row.circuit_time = _cycle_time(answer.circuit, run) + answer.circuit_time
        row.shared_time = row.circuit_time
        rows.append(row)
    return rows


def _cycle_time(circuit: Circuit, run: Trajectory) -> float:
    """The seconds for a reset, the settling and a readout. An unsettled run counts whole."""
    settling_time = run.settling_time()
    if settling_time is None:
        settling_time = float(run.t[-1])
    return circuit.reset_time + settling_time + circuit.readout_time


def _read_out(
    answer: Refinement, engine: str, reference: GlobalReference, noise_seed: int | None
) -> SearchRow:
    """The columns that describe what the controller reads at the end of the last run."""
    circuit = answer.circuit
    run = answer.run
    x = run.reading
    verdict = run.verdict
    message = run.message
    noise = 0.0
    is_noisy = noise_seed is not None and circuit.supports(Capability.NOISE)
    if is_noisy and verdict == Verdict.SETTLED:
        assert noise_seed is not None
        shift = noise_shift(circuit, run.x[-1], run.settling_time() or 0.0, noise_seed, engine)
        if shift is None:
            verdict = Verdict.FAILED
            message = "The simulator gave up on the run with noise."
        elif shift.any():
            x = circuit.answer(circuit.observed_at(run.x[-1] + shift))
            noise = float(np.abs(shift / circuit.problem.output_width).max())

    row = SearchRow.of(
        {
            "x": (x + circuit.beyond_bounds(run.x[-1])).tolist(),
            "fun": circuit.problem.fun(x),
            "verdict": verdict,
            "settling_time": run.settling_time(),
            "noise": noise,
            "basin": reference.basin(x),
            "message": message,
        }
    )
    if answer.gradients:
        row.gradients = answer.gradients
    if circuit.problem.inputs:
        row.inputs = circuit.problem.inputs.values.tolist()
    return row
