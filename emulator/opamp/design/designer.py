"""The library's call, and its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from circuits.building import build, is_behavioral
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import engineering, positive
from circuits.common.text import said
from circuits.hardware.provenance import signature
from circuits.problems.problem import Problem
from circuits.technologies.opamp.export.schedules import supply_power
from circuits.technologies.opamp.spec import Hardware, parameter_key
from emulator.opamp.design.selection import Selection
from emulator.opamp.design.specification import DesignGoal, DesignRow, Specification
from emulator.opamp.design.trials import CandidateTrial, Examiner
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.studies.cases.attempts import interval, whole_seed
from emulator.studies.cases.optimum import referees_for
from emulator.studies.running.runner import Execution, Runner
from emulator.studies.yields import share, wanted_yield

_INPUT_ROWS = 6
_UNDECIDED = dict.fromkeys(
    ("design.form", "design.gain", "design.epsilon", "design.smoothing", "design.problem")
)
_STEPS = 100


@stored_as("Proposal")
@dataclass(frozen=True, eq=False)
class Proposal:
    """The smallest circuit that meets a specification, or else the nearest. Its figures are ngspice's."""

    passed: bool
    message: str
    amplifiers: int
    multiplier_ics: int
    parts: int
    power: float
    settling_time: float | None
    error: float | None
    """In box widths: what the wanted share of single copies stay within."""
    single_yield: float
    single_interval: list[float]
    accuracy: float
    min_yield: float
    settle_within: float | None
    max_power: float | None
    obstacles: list[str]
    """What stands in the way, if it has not passed."""
    rows: list[DesignRow] = field(repr=False)
    """The chosen design first, and then the others on the front of speed, accuracy and power."""
    design: Design = field(repr=False)

    @cached_property
    def hardware(self) -> Hardware:
        """The whole design. `save` writes it, and `build` makes the circuit from it."""
        figures = {key: value for key, value in self.design.figures.items() if value != {}}
        figures["design.problem"] = signature(self.design.problem)
        return (
            Hardware.load("precision")
            .set(figures)
            .model_copy(update={"name": self.design.hardware})
        )

    @cached_property
    def circuit(self) -> Circuit:
        return build(self.design.problem, self.hardware)


@keeping_interrupts()
def design(
    problem: Problem,
    hardware: Any = "precision",
    *,
    accuracy: float | str = 0.01,
    settle_within: float | str | None = None,
    min_yield: float | str = 0.95,
    max_power: float | str | None = None,
    keep: Mapping[str, Any] | None = None,
    inputs: Any = None,
    target: float | None = None,
    rng: int = 0,
    workers: int | None = 1,
    progress: Callable[[int, int], Any] | None = None,
) -> Proposal:
    """The circuit with the fewest parts, and then the least power, that meets a specification.

    `accuracy` is in box widths, and `min_yield` and `max_power` are those of one copy. `hardware` gives the
    figures that are not chosen, and any parts of your own. `keep` sets hardware keys that the design may not change.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"design takes a Problem, not {problem!r:.60}. Make one with Problem.load."
        )
    if is_behavioral(hardware):
        raise InputError("A design is about real parts. Give hardware, such as precision.")
    goal = DesignGoal(
        positive(accuracy, "", "The accuracy"),
        wanted_yield(min_yield),
        None if settle_within is None else positive(settle_within, "s", "settle_within"),
        None if max_power is None else positive(max_power, "W", "max_power"),
    )
    seed, ideal = whole_seed(rng), build(problem)
    fixed = {
        key if key.count(".") > 1 else parameter_key(key): value
        for key, value in (keep or {}).items()
    }
    plain = _UNDECIDED | {
        "design.calibrate": False,
        "design.refine": 0,
        "approximation.enabled": True,
    }
    base = (
        Hardware.load(hardware)
        .set(plain)
        .set(fixed)
        .model_copy(update={"name": f"{problem.name} design"})
    )
    advance = _Advance(progress)
    advance(0)
    referees, cases = referees_for(ideal, inputs, target, seed, _INPUT_ROWS)
    for optimum in (referee.optimum([]) for referee in referees):
        if not len(optimum.minimisers):
            raise InputError(f"A design needs an optimum to aim at. {optimum}")
    brief = Specification(problem, goal, base, fixed, referees, inputs)
    with Runner(ideal, {}, Execution(workers, progress=advance.within)) as runner:
        selection = Selection(brief, runner, Examiner(brief, runner, seed), advance)
        selection.survey()
        screened, confirmed = selection.winner()
        others = [each for each in selection.front() if each is not confirmed.candidate]
    advance(1)
    rows = [DesignRow.of(confirmed.candidate.row, {"chosen": True})]
    for other in sorted(others, key=lambda candidate: candidate.size):
        # A smaller one that seems to pass has fallen short of the screening's margins.
        passed = (
            rows[0].passed
            and goal.strain(other.row) <= 1
            and other.size >= confirmed.candidate.size
        )
        rows.append(DesignRow.of(other.row, {"passed": passed, "chosen": False}))
    held = f"It holds at {len(referees)} rows of inputs. " * (len(referees) > 1) + cases.remark
    return _proposal(brief, screened, confirmed, rows, held.strip())


@dataclass
class _Advance:
    """The work is not known beforehand, so each stage has a share of the bar, and creeps on within it."""

    progress: Callable[[int, int], Any] | None
    done: float = 0.0
    stage: float = 0.0

    def __call__(self, share: float) -> None:
        self.stage = max(self.stage, share)
        self._show(share)

    def within(self, done: int, total: int) -> None:
        self._show(min(self.stage + 0.1 * done / max(total, 1), 0.99))

    def _show(self, share: float) -> None:
        self.done = max(self.done, share)
        if self.progress:
            self.progress(round(_STEPS * self.done), _STEPS)


def _proposal(
    brief: Specification,
    screened: CandidateTrial,
    confirmed: CandidateTrial,
    rows: list[DesignRow],
    remark: str,
) -> Proposal:
    goal, row, board = brief.goal, rows[0], brief.board(confirmed.candidate.changes)
    obstacles = [] if row.passed else _obstacles(brief, confirmed)
    size = f"{board.amplifiers} op-amps" + f" and {board.multiplier_ics} multiplier ICs" * bool(
        board.multiplier_ics
    )
    rounds = board.hardware.design.refine
    sentences = said(
        f"{size} reach {goal}."
        if row.passed
        else f"No design was found that reaches {goal}. The nearest has {size}.",
        *obstacles,
        row.settling_time is not None
        and f"In ngspice it settles to {100 * goal.band:g} % within {engineering(row.settling_time or 0, 's')}"
        f"{', refinement included' * bool(rounds)}, and draws {engineering(row.power, 'W')}.",
        f"Of {confirmed.boards} new boards in ngspice, {confirmed.successes} are within the accuracy: "
        f"a single yield of {share(confirmed.successes, confirmed.boards)}.",
        screened.boards > confirmed.boards
        and f"So were {screened.successes} of {screened.boards} others on the {screened.candidate.row.basis} engine.",
        board.hardware.design.calibrate and "Each board must be calibrated once.",
        rounds
        and f"Each answer must be refined, with up to {rounds} gradients from the controller.",
        board.hardware.resistors.series == "exact"
        and "Its resistors have values of no series, and are made to order.",
        remark,
    )
    result = Proposal(
        passed=row.passed,
        message=" ".join(sentences),
        amplifiers=board.amplifiers,
        multiplier_ics=board.multiplier_ics,
        parts=row.parts,
        power=row.power,
        settling_time=row.settling_time,
        error=row.error,
        single_yield=confirmed.successes / confirmed.boards,
        single_interval=interval(confirmed.successes, confirmed.boards),
        accuracy=goal.accuracy,
        min_yield=goal.min_yield,
        settle_within=goal.settle_within,
        max_power=goal.max_power,
        obstacles=obstacles,
        rows=rows,
        design=Design.of(board),
    )
    # A loaded result has only the figures, which hold neither a vendor's model nor the user's own catalogue.
    vars(result).update(hardware=board.hardware, circuit=board)
    return result


def _obstacles(brief: Specification, trial: CandidateTrial) -> list[str]:
    row, board = trial.candidate.row, brief.board(trial.candidate.changes)
    found, strains = said(row.fault), brief.goal.strains(row)
    if row.error is None:
        found.append("The yield stands in the way: too many built boards do not come to rest.")
    elif strains["error"] > 1:
        found.append(
            f"The accuracy stands in the way: at this yield the error is {100 * row.error:.2g} %, "
            f"and its largest part comes from {trial.candidate.largest_error}."
        )
    if row.settling_time and strains.get("settling_time", 0) > 1:
        limit = board.model.speed_limit(board.dynamics.equilibrium_state(brief.referees[0].best[0]))
        cause = f"the {limit.cause} of {limit.block.kind} {limit.block.name}"
        cause = "the refinement that the accuracy needs" if board.hardware.design.refine else cause
        found.append(
            f"The time stands in the way: it is {strains['settling_time']:.3g} times the limit, for {cause}."
        )
    if strains.get("power", 0) > 1:
        watts, kind = max(
            (watts, kind) for kind, watts in supply_power(board).items() if kind != "total"
        )
        found.append(
            f"The power stands in the way: it is {strains['power']:.3g} times the limit, "
            f"and the largest share is {engineering(watts, 'W')} ({kind})."
        )
    return found
