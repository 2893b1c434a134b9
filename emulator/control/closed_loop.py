"""Signs off a predictive controller in a closed loop with its plant."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit, checked
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import engineering, percent, positive
from circuits.common.text import AnyPath
from emulator.control.deck import LoopDeck
from emulator.control.exact import ExactRun, require_exact_controller, run_exact
from emulator.control.grading import Grade, LoopGrader
from emulator.control.plants import LinearPlant, LoopPlant
from emulator.control.result import ClosedLoop, LimitRow, LoopSampleRow
from emulator.control.runs import LoopRun, run_loops
from emulator.control.scenario import Scenario, read_scenario
from emulator.control.spice_plant import SubcircuitPlant
from emulator.engines.extension import extension_of
from emulator.engines.pool import worker_count
from emulator.judge import ACCURACY
from emulator.records.design import Design
from emulator.search import trimming
from emulator.studies.cases.settings import checked_seed, spawn_seeds
from emulator.studies.confidence import checked_yield, describe_rate
from emulator.studies.running.runner import Progress
from emulator.transients.simulator import Simulator

_USUAL_YIELD = 0.9
_NOTABLE = 0.01
"""Of a range. A state that is no further than this from where it should be is not worth a note."""
_FEWEST_TIME_CONSTANTS = 5
"""A single pole needs about this many to come within 1 %."""
_LONGEST_INPUT_TIME = 0.99
"""Of a sample. An input must have arrived before the next sample is taken."""


@keeping_interrupts()
def closed_loop(
    circuit: Circuit,
    initial: ArrayLike | None = None,
    steps: int | None = None,
    *,
    inputs: object = None,
    max_deviation: float | str | None = None,
    boards: int | None = None,
    min_yield: float | str | None = None,
    plant: AnyPath | None = None,
    plant_name: str | None = None,
    plant_pins: str | Sequence[str] | None = None,
    calibrate: bool | None = None,
    rng: int = 0,
    workers: int | None = 1,
    progress: Progress | None = None,
) -> ClosedLoop:
    """Simulate a predictive controller and its plant in one ngspice deck.

    The plant's state is sampled and held, and the circuit's analog output drives the plant, so
    its delay and its errors act on the plant. The same plant is also run under an exact, instant
    controller, and the circuit passes if the two paths stay close.

    Parameters
    ----------
    circuit : Circuit
        Built from `Problem.mpc`, or from a file with an [mpc] table, on any hardware.
    initial : array_like, optional
        The plant's first state, in the problem's units. With a table of `inputs`, the default is
        the steady state of its first row.
    steps : int, optional
        The number of samples. The default is as many as the table lasts, or else 50.
    inputs : table, optional
        The references and disturbances, in any form that `track` takes. With a column t, in
        seconds, they run in straight lines. Without one, each row lasts one sample.
    max_deviation : float or str, default 5 %
        The limit on the state's distance from its exact path, as a fraction of the range of x0.
    boards : int, optional
        The number of Monte Carlo samples to run beside the nominal circuit. By default, none.
    min_yield : float or str, default 90 %
        The share of those that must pass.
    plant : str or Path, optional
        A SPICE file whose subcircuit takes the place of the linear model.
    plant_name : str, optional
        Which subcircuit of that file.
    plant_pins : str or list of str, optional
        Each pin's role, in order: "u[0]", "disturbance[0]", "x[0]" or "ground". By default they
        come in that order. A pin carries one volt for one of the problem's units.
    calibrate : bool, optional
        Whether to cancel each circuit's offsets first. By default, as the hardware says.
    rng : int
        The seed from which the samples' seeds are drawn, as in `yield_study`.
    workers : int or None
        The number of processes. None means one for each core.
    progress : callable, optional
        Called with the number of loops that are done, and the number of all.

    Returns
    -------
    ClosedLoop

    Raises
    ------
    InputError
        If the problem has no plant, or an argument is invalid.
    """
    scenario = read_scenario(checked(circuit).problem, initial, steps, inputs)
    require_exact_controller(circuit.problem)
    _check_timing(circuit, scenario)
    limit = ACCURACY if max_deviation is None else positive(max_deviation, "", "max_deviation")
    seeds, wanted_yield = _read_samples(circuit, boards, min_yield, rng)
    processes = worker_count(workers)
    calibrates, rounds = trimming.trimming_of(circuit, calibrate, None)
    controlled = _plant(scenario, plant, plant_name, plant_pins)

    extension_of(circuit.hardware).self_test(circuit)
    circuits = [circuit, *(circuit.drawn(seed) for seed in seeds)]
    if calibrates:
        circuits = [trimming.calibrate(each, Simulator()).circuit for each in circuits]
    if not controlled.starts_from_zero:
        circuits = [each.primed for each in circuits]
    closing_time = controlled.closing_time(max(each.reset_time for each in circuits))
    loops = [LoopDeck(each, scenario, controlled, closing_time) for each in circuits]
    exact = run_exact(scenario, controlled, closing_time)
    runs = run_loops(loops, processes, progress)

    grader = LoopGrader(scenario, exact.waveform, limit)
    nominal, *samples = map(grader.grade, runs)
    verdict = _verdict(circuit, grader, exact, runs[0], nominal, samples, wanted_yield)
    notes = [*scenario.notes, *_notes(circuit, scenario, controlled, exact, nominal)]
    if rounds and not circuit.exact:
        notes.append(
            f"The hardware's design.refine = {rounds} is not applied: each round needs a reset, "
            "and a loop never resets."
        )
    return ClosedLoop(
        passed=verdict.passed,
        message=verdict.message,
        deviation=nominal.deviation,
        max_deviation=limit,
        yield_=verdict.yield_,
        min_yield=wanted_yield,
        t=scenario.times,
        states=nominal.states,
        controls=runs[0].waveform.mean_controls(scenario.times),
        exact_states=grader.exact_states,
        exact_controls=exact.waveform.mean_controls(scenario.times),
        targets=scenario.targets(scenario.times),
        steady_state_error=nominal.steady_state_error,
        exact_steady_state_error=grader.steady_state_error(grader.exact_states),
        violations=_limit_rows(grader, nominal, samples),
        samples=[_sample_row(seed, grade) for seed, grade in zip(seeds, samples)],
        plant=controlled.name,
        notes=notes,
        waveform=runs[0].waveform,
        exact_waveform=exact.waveform,
        sample_states=np.reshape([grade.states for grade in samples], (-1, *nominal.states.shape)),
        deck=loops[0].standalone(),
        design=Design.of(circuit),
    )


def _check_timing(circuit: Circuit, scenario: Scenario) -> None:
    if circuit.input_time > _LONGEST_INPUT_TIME * scenario.sample_time:
        raise InputError(
            f"The circuit's inputs take {engineering(circuit.input_time, 's')} to reach a new "
            f"value, and a sample lasts {engineering(scenario.sample_time, 's')}. "
            "Choose faster input converters, or a longer sample_time."
        )


def _read_samples(
    circuit: Circuit, boards: int | None, min_yield: float | str | None, rng: int
) -> tuple[list[int], float | None]:
    """The seed of each Monte Carlo sample, and the share of them that must pass."""
    if not boards:
        if min_yield is not None:
            raise InputError("A yield needs Monte Carlo samples. Add --samples 20.")
        return [], None
    circuit.require(Capability.MISMATCH, "A yield")
    if circuit.seed:
        raise InputError(
            "This circuit is a Monte Carlo sample already. Give either --sample or --samples."
        )
    seeds = spawn_seeds(checked_seed(rng), boards, "samples")
    return seeds, _USUAL_YIELD if min_yield is None else checked_yield(min_yield)


def _plant(
    scenario: Scenario, file: AnyPath | None, name: str | None, pins: str | Sequence[str] | None
) -> LoopPlant:
    if file is not None:
        return SubcircuitPlant(scenario, file, name, pins)
    if name is not None or pins is not None:
        raise InputError("--plant-name and --plant-pins describe a SPICE file. Give it as --plant.")
    return LinearPlant(scenario)


class _LoopVerdict(NamedTuple):
    passed: bool
    yield_: float | None
    message: str


def _verdict(
    circuit: Circuit,
    grader: LoopGrader,
    exact: ExactRun,
    run: LoopRun,
    nominal: Grade,
    samples: list[Grade],
    wanted_yield: float | None,
) -> _LoopVerdict:
    scenario = grader.scenario
    failures = []
    if exact.infeasible_steps:
        moment = engineering(scenario.times[exact.infeasible_steps[0]], "s")
        failures.append(
            f"Even for an exact controller, no moves meet the limits in "
            f"{len(exact.infeasible_steps)} sample(s), first at {moment}. "
            "Relax the limits on x, or ask less of the loop."
        )
    failures += nominal.failures
    has_cause = bool(exact.infeasible_steps or nominal.oscillates or run.stop)
    if nominal.deviation > grader.max_deviation and not has_cause:
        failures.append(_likely_cause(circuit, grader, run))
    sentences = list(failures) or [
        f"For {scenario.steps} samples, the plant stays within {percent(nominal.deviation)} of the "
        f"range of x0 from its path under an exact controller ({nominal.where})."
    ]
    if wanted_yield is None:
        return _LoopVerdict(not failures, None, " ".join(sentences))

    successes = sum(not grade.failures for grade in samples)
    share = successes / len(samples)
    sentences.append(
        f"{successes} of {len(samples)} Monte Carlo samples pass, a yield of "
        f"{describe_rate(successes, len(samples))}."
    )
    if share < wanted_yield:
        sentences.append(f"At least {percent(wanted_yield)} must pass.")
    return _LoopVerdict(not failures and share >= wanted_yield, share, " ".join(sentences))


def _likely_cause(circuit: Circuit, grader: LoopGrader, run: LoopRun) -> str:
    scenario = grader.scenario
    allowed = scenario.plant.delay or scenario.sample_time
    remedy = "Lower --epsilon, try --form dual, or plan for the wait with `delay`."
    if _FEWEST_TIME_CONSTANTS * circuit.epsilon > allowed:
        return (
            f"The circuit is too slow: its time constant is {engineering(circuit.epsilon, 's')}, "
            f"and a move has {engineering(allowed, 's')}. {remedy}"
        )
    lateness = grader.lateness(run)
    if lateness > _NOTABLE:
        return (
            "The circuit is too slow: in the second half of its time, a move still changes by "
            f"{percent(lateness)} of its range. {remedy}"
        )
    return (
        "The circuit's output hardly moves late in a sample, so the likely cause is its error. "
        "`track` measures that."
    )


def _notes(
    circuit: Circuit, scenario: Scenario, plant: LoopPlant, exact: ExactRun, nominal: Grade
) -> list[str]:
    notes = []
    widths = scenario.state_range.width
    if (np.abs(nominal.states[0] - plant.initial) > _NOTABLE * widths).any():
        first = ", ".join(f"{value:.4g}" for value in nominal.states[0])
        notes.append(
            f"The plant runs while the circuit is reset, and is at {first} when the loop closes."
        )
    limits = scenario.state_range
    sampled = nominal.states[:-1]
    beyond = np.nanmax(np.maximum(limits.lower - sampled, sampled - limits.upper), axis=0)
    for i in np.flatnonzero(beyond > _NOTABLE * widths):
        notes.append(
            f"x[{i}] goes {beyond[i]:.3g} beyond the range that the circuit is built for, "
            f"{limits.lower[i]:g} to {limits.upper[i]:g}. Widen x0."
        )
    return notes + _sizing_notes(circuit, scenario, exact)


def _sizing_notes(circuit: Circuit, scenario: Scenario, exact: ExactRun) -> list[str]:
    """The first sample of the exact path for which the circuit was not sized, if there is one."""
    ranges = circuit.problem.inputs
    for time, inputs in zip(scenario.times, exact.inputs):
        within = np.clip(inputs, ranges.lower, ranges.upper)
        if reason := circuit.dynamics.at(within).out_of_range():
            return [f"At {engineering(time, 's')}: {reason}"]
    return []


def _limit_rows(grader: LoopGrader, nominal: Grade, samples: list[Grade]) -> list[LimitRow]:
    return [
        LimitRow(
            limit=limit.text,
            violation=float(nominal.violations[k]),
            exact_violation=float(grader.exact_violations[k]),
            worst_violation=max((float(grade.violations[k]) for grade in samples), default=None),
        )
        for k, limit in enumerate(grader.limits)
    ]


def _sample_row(seed: int, grade: Grade) -> LoopSampleRow:
    return LoopSampleRow(
        seed=seed,
        passed=not grade.failures,
        deviation=grade.deviation,
        steady_state_error=grade.steady_state_error.tolist(),
        failure=" ".join(grade.failures),
    )
