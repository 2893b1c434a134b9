"""The public call `design`, and its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from circuits.building import build, is_behavioral
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import positive
from circuits.common.text import AnyPath
from circuits.hardware.description import Hardware
from circuits.hardware.provenance import signature
from circuits.problems.input_tables import read_input_table
from circuits.problems.problem import Problem
from circuits.technologies.opamp.spec import OpAmpHardware
from emulator.judge import Judge, Tolerance
from emulator.judge.errors import chosen_ranges
from emulator.opamp.design import explanation, options
from emulator.opamp.design.estimates import Candidate
from emulator.opamp.design.selection import Finalist, Selection
from emulator.opamp.design.specification import DesignGoal, DesignRow, Specification
from emulator.opamp.design.trials import Examiner
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.studies.cases.grading import strictest_accuracy
from emulator.studies.cases.optimum import references_for
from emulator.studies.cases.settings import checked_seed
from emulator.studies.confidence import checked_yield, interval
from emulator.studies.running.runner import Execution, Progress, Runner
from emulator.transients.input_rows import whole_range

_CLEARLY_NEARER = 0.9  # if nothing passes, the finest resistors are shown only for such a gain
_PROGRESS_STEPS = 100
# The given hardware may be an earlier design. Its choices are cleared, so that they are made anew.
_UNDECIDED = {
    "design.form": None,
    "design.gain": None,
    "design.epsilon": None,
    "design.smoothing": None,
    "design.problem": None,
    "design.scale_to": None,
    "design.calibrate": False,
    "design.refine": 0,
    "approximation.enabled": True,
}


@stored_as("Proposal")
@dataclass(frozen=True, eq=False)
class Proposal:
    """The smallest circuit that meets a specification, or else the nearest, as ngspice found it.

    Attributes
    ----------
    passed : bool
        Whether it meets the specification.
    message : str
    amplifiers, multiplier_ics : int
        The numbers of op-amps and of analog multipliers in one network.
    parts : int
        Those, with any function modules and trim DACs.
    power : float
        Of one network, in watts.
    settling_time : float or None
        In seconds, from the slowest start and with any refinement. None if a start never settles.
    error : float or None
        What the wanted share of single copies stay within, as a fraction of full scale.
    single_yield, single_interval : float, list of float
        The share of single copies that succeed, and its 95 % confidence interval.
    accuracy, min_yield, settle_within, max_power, tolerances
        The specification, as numbers.
    obstacles : list of str
        What stands in the way, if it has not passed.
    rows : list of DesignRow
        This design, and then the others on the front of speed, accuracy and power.
    design : Design
    variable_errors : dict or None
        For each variable, what the wanted share of single copies stay within, in its own units.
    chosen_ranges : list of str or None
        The variables whose full scale is a range that the compiler chose, and not their bounds.
    """

    passed: bool
    message: str
    amplifiers: int
    multiplier_ics: int
    parts: int
    power: float
    settling_time: float | None
    error: float | None
    single_yield: float
    single_interval: list[float]
    accuracy: float
    min_yield: float
    settle_within: float | None
    max_power: float | None
    obstacles: list[str]
    rows: list[DesignRow] = field(repr=False)
    design: Design = field(repr=False)
    tolerances: dict[str, float] | None = None
    variable_errors: dict[str, float] | None = None
    chosen_ranges: list[str] | None = None

    @cached_property
    def hardware(self) -> Hardware:
        """The whole design. Its `save` writes a hardware file, and `build` makes its circuit."""
        parameters = {key: value for key, value in self.design.figures.items() if value != {}}
        parameters["design.problem"] = signature(self.design.problem)
        hardware = Hardware.load("precision").set(parameters)
        return hardware.model_copy(update={"name": self.design.hardware})

    @cached_property
    def circuit(self) -> Circuit:
        """The design's nominal circuit."""
        return build(self.design.problem, self.hardware)


@keeping_interrupts()
def design(
    problem: Problem,
    hardware: Hardware | AnyPath = "precision",
    *,
    accuracy: float | str = 0.01,
    tolerance: Tolerance = None,
    settle_within: float | str | None = None,
    min_yield: float | str = 0.95,
    max_power: float | str | None = None,
    keep: Mapping[str, Any] | None = None,
    inputs: ArrayLike | AnyPath | None = None,
    target: float | None = None,
    rng: int = 0,
    workers: int | None = 1,
    progress: Progress | None = None,
) -> Proposal:
    """Find the op-amp circuit with the fewest parts, and then the least power, that meets a goal.

    Parameters
    ----------
    problem : Problem
    hardware : str, path or Hardware
        Op-amp hardware. It gives the parameters that are not chosen, and any parts of your own.
    accuracy : float or str
        The largest error of any variable, as a fraction of its full scale, such as 0.01 or "1%".
    tolerance : mapping or str, optional
        Further limits on single variables, in the problem's units, such as {"v": 0.5}.
    settle_within : float or str, optional
        The most seconds that an answer may take from any start, such as "4us".
    min_yield : float or str
        The share of single copies that must be that accurate.
    max_power : float or str, optional
        The most watts that one network may draw.
    keep : mapping, optional
        Hardware keys that the design may not change, such as {"opamp.part": "OPA2197"}.
    inputs : path or array_like, optional
        A table of the live inputs, at every row of which the design must hold. The signals are
        sized for it, unless `keep` gives another as "design.scale_to". Without a table, the inputs
        that have no value are tried over their whole range, its ends included.
    target : float, optional
        The optimum's value, if it is known.
    rng : int
        Seeds the starts and the Monte Carlo samples.
    workers : int or None
        The number of local processes. None means one for each core.
    progress : callable, optional
        Called with a rough number of steps that are done, and their total.

    Returns
    -------
    Proposal
        If no design passes, this is the nearest. That is no proof that none exists.

    Raises
    ------
    InputError
        If an argument is invalid, the hardware is of another technology, the problem has no
        optimum within its range, or no circuit can be built for it.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"design takes a Problem, not {problem!r:.60}. Make one with Problem.load."
        )
    fixed = {OpAmpHardware.key(key): value for key, value in (keep or {}).items()}
    scale_to = fixed.get("design.scale_to", inputs)
    if scale_to is not None:  # the design keeps the rows, and so does not depend on their file
        rows = read_input_table(scale_to, problem.inputs).values
        fixed["design.scale_to"] = rows.tolist()
        inputs = rows if inputs is None else inputs
    base = _base_hardware(hardware, fixed, f"{problem.name} design")
    seed = checked_seed(rng)
    ideal = build(problem)
    judge = Judge.checked(ideal.problem, accuracy, tolerance)
    goal = DesignGoal(
        judge=judge,
        accuracy=strictest_accuracy(judge, ideal.problem),
        min_yield=checked_yield(min_yield),
        settle_within=_optional_limit(settle_within, "s", "settle_within"),
        max_power=_optional_limit(max_power, "W", "max_power"),
    )

    bar = _DesignProgress(progress)
    bar.start_stage(0)
    if inputs is None:
        inputs = whole_range(ideal.problem)
    references, input_rows = references_for(ideal, inputs, target, seed, size=1)
    for reference in references:
        optimum = reference.optimum()
        if not len(optimum.minimisers):
            raise InputError(f"A design needs an optimum to aim at. {optimum}")

    spec = Specification(problem, goal, base, fixed, references, inputs)
    with Runner(ideal, {}, Execution(workers, progress=bar.within_stage)) as runner:
        selection, winner = _search(Examiner(spec, runner, seed), bar.start_stage)
        front = selection.front()
    bar.start_stage(1)

    remarks = []
    if len(references) > 1:
        remarks.append(f"It was tested at {len(references)} rows of inputs.")
    if input_rows.remark:
        remarks.append(input_rows.remark)
    return _proposal(spec, winner, front, remarks)


def _search(
    examiner: Examiner, report_progress: Callable[[float], None]
) -> tuple[Selection, Finalist]:
    """Search with usual resistors, and only if that fails, with the finest."""
    spec = examiner.spec
    tolerances = [options.USUAL_TOLERANCE]
    if spec.leaves_open("tolerances.resistor"):
        tolerances.append(options.FINEST_TOLERANCE)
    selections = []
    for tolerance in tolerances:
        selection = Selection(spec, examiner.runner, examiner, report_progress, tolerance)
        selection.survey()
        if winner := selection.winner():
            return selection, winner
        selections.append(selection)
    usual, finest = selections[0], selections[-1]
    nearer = finest if finest.shortfall < _CLEARLY_NEARER * usual.shortfall else usual
    return nearer, nearer.nearest()


def _base_hardware(given: Hardware | AnyPath, fixed: dict[str, Any], name: str) -> OpAmpHardware:
    if is_behavioral(given):
        raise InputError("A design is about real parts. Give hardware, such as precision.")
    hardware = Hardware.load(given)
    if not isinstance(hardware, OpAmpHardware):
        raise InputError(
            f"design chooses the parts of op-amp circuits, and cannot design for the technology "
            f"`{hardware.technology}`. Give op-amp hardware, such as precision, or explore this "
            "hardware with `sweep` and `yield`."
        )
    return hardware.set(_UNDECIDED).set(fixed).model_copy(update={"name": name})


def _optional_limit(given: float | str | None, unit: str, name: str) -> float | None:
    return None if given is None else positive(given, unit, name)


@dataclass
class _DesignProgress:
    """The work is not known beforehand, so each stage starts at a set share, and creeps on."""

    progress: Progress | None
    stage_start: float = 0.0
    shown: float = 0.0

    def start_stage(self, share: float) -> None:
        self.stage_start = max(self.stage_start, share)
        self._show(share)

    def within_stage(self, done: int, total: int) -> None:
        self._show(min(self.stage_start + 0.1 * done / max(total, 1), 0.99))

    def _show(self, share: float) -> None:
        self.shown = max(self.shown, share)
        if self.progress:
            self.progress(round(_PROGRESS_STEPS * self.shown), _PROGRESS_STEPS)


def _rows(goal: DesignGoal, chosen: Candidate, front: list[Candidate]) -> list[DesignRow]:
    """The chosen design, and then the rest of the front from the smallest up."""
    rows = [DesignRow.of(chosen.row, {"chosen": True})]
    for other in sorted(front, key=lambda candidate: candidate.size):
        if other is chosen:
            continue
        # A smaller design that seems to pass has fallen short of the screening's margins.
        passed = chosen.row.passed and goal.is_met_by(other.row) and other.size >= chosen.size
        rows.append(DesignRow.of(other.row, {"passed": passed, "chosen": False}))
    return rows


def _proposal(
    spec: Specification, winner: Finalist, front: list[Candidate], remarks: list[str]
) -> Proposal:
    goal = spec.goal
    trial = winner.confirmed
    row = trial.row
    circuit = spec.circuit(trial.candidate.changes)
    obstacles = [] if row.passed else explanation.obstacles(spec, circuit, trial)
    sentences = [
        explanation.headline(spec, circuit, row.passed),
        *obstacles,
        *explanation.measurements(spec, circuit, winner),
        *explanation.requirements(spec, circuit, trial),
        *remarks,
    ]
    variable_errors = None
    if trial.variable_errors is not None:
        variable_errors = dict(zip(circuit.problem.names, trial.variable_errors.tolist()))
    proposal = Proposal(
        passed=row.passed,
        message=" ".join(sentences),
        amplifiers=circuit.amplifiers,
        multiplier_ics=circuit.multiplier_ics,
        parts=row.parts,
        power=row.power,
        settling_time=row.settling_time,
        error=row.error,
        single_yield=trial.successes / trial.samples,
        single_interval=interval(trial.successes, trial.samples),
        accuracy=goal.judge.accuracy,
        min_yield=goal.min_yield,
        settle_within=goal.settle_within,
        max_power=goal.max_power,
        obstacles=obstacles,
        rows=_rows(goal, trial.candidate, front),
        design=Design.of(circuit),
        tolerances=goal.judge.tolerances or None,
        variable_errors=variable_errors,
        chosen_ranges=chosen_ranges(circuit.problem) or None,
    )
    # Fill the cached properties with the real things. A loaded result rebuilds them from its
    # parameters, which hold neither a vendor's model nor the user's own catalogue.
    hardware = circuit.hardware.set({"design.problem": signature(circuit.problem)})
    vars(proposal).update(hardware=hardware, circuit=circuit)
    return proposal
