"""Puts a design into words: what it achieves, what it needs, and what stands in its way."""

import numpy as np

from circuits.common.quantities import engineering, percent
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.opamp.design import options
from emulator.opamp.design.selection import Finalist
from emulator.opamp.design.specification import Specification
from emulator.opamp.design.trials import CandidateTrial
from emulator.studies.cases.grading import Grader, chosen_range_notes
from emulator.studies.confidence import describe_rate

_LISTED_VARIABLES = 6


def headline(spec: Specification, circuit: OpAmpCircuit, passed: bool) -> str:
    """Whether the goal is met, and by how large a circuit."""
    size = f"{circuit.amplifiers} op-amp(s)"
    if circuit.multiplier_ics:
        size += f" and {circuit.multiplier_ics} multiplier IC(s)"
    if passed:
        return f"A circuit of {size} meets the specification: {spec.goal}."
    return f"No design was found that meets the specification: {spec.goal}. The nearest has {size}."


def obstacles(spec: Specification, circuit: OpAmpCircuit, trial: CandidateTrial) -> list[str]:
    """A sentence for each way in which a design misses the goal."""
    row = trial.row
    ratios = spec.goal.ratios(row)
    found = []
    if row.fault:
        found.append(row.fault)
    if row.error is None:
        found.append("The yield stands in the way: too many Monte Carlo samples do not settle.")
    elif ratios["error"] > 1:
        found.append(_error_obstacle(spec, circuit, trial))
    if row.settling_time and ratios.get("settling_time", 0) > 1:
        found.append(
            f"The time stands in the way: it is {ratios['settling_time']:.3g} times the limit, "
            f"because of {_cause_of_slowness(spec, circuit)}."
        )
    if ratios.get("power", 0) > 1:
        kind, watts = max(circuit.power_by_kind.items(), key=lambda item: item[1])
        found.append(
            f"The power stands in the way: it is {ratios['power']:.3g} times the limit, and the "
            f"largest share is {engineering(watts, 'W')} ({kind})."
        )
    return found


def measurements(spec: Specification, circuit: OpAmpCircuit, finalist: Finalist) -> list[str]:
    """What the simulations found."""
    screened, confirmed = finalist
    row = confirmed.row
    sentences = []
    if row.error is not None and confirmed.variable_errors is not None:
        sentences.append(
            f"At this yield the error is {percent(row.error)} of full scale, or in the problem's "
            f"units: {_list_errors(circuit, confirmed.variable_errors)}."
        )
    sentences += chosen_range_notes(spec.goal.judge, circuit.problem, [])
    if row.settling_time is not None:
        time = engineering(row.settling_time, "s")
        if circuit.hardware.design.refine:
            time += ", refinement included"
        sentences.append(
            f"In ngspice it settles to {100 * spec.goal.band:g} % of full scale within {time}, and "
            f"draws {engineering(row.power, 'W')}."
        )
    rate = describe_rate(confirmed.successes, confirmed.samples)
    sentences.append(
        f"Of {confirmed.samples} new Monte Carlo samples of its PCB in ngspice, "
        f"{confirmed.successes} are accurate enough: a single yield of {rate}."
    )
    if screened.samples > confirmed.samples:
        sentences.append(
            f"So were {screened.successes} of {screened.samples} others on the "
            f"{screened.row.basis} engine."
        )
    return sentences


def requirements(spec: Specification, circuit: OpAmpCircuit, trial: CandidateTrial) -> list[str]:
    """What the design asks of its maker and its controller, beyond ordinary parts."""
    hardware = circuit.hardware
    sentences = []
    if hardware.design.calibrate:
        sentences.append("Each copy must be calibrated once.")
    if hardware.design.refine:
        sentences.append(
            f"Each answer must be refined, with up to {hardware.design.refine} gradients from the "
            "controller."
        )
    if hardware.resistors.series == "exact":
        sentences.append("Its resistors belong to no series, so `board` makes some of them of two.")
    if trial.pcb is None:
        return sentences
    assembly = trial.pcb.exported.assembly
    finest = sum(each <= options.FINEST_TOLERANCE for each in assembly.tolerances.values())
    if finest and spec.leaves_open("tolerances.resistor"):
        verb = "needs" if trial.row.passed else "has"
        sentences.append(
            f"It {verb} {percent(options.FINEST_TOLERANCE)} parts for {finest} of its PCB's "
            f"{len(assembly.tolerances)} resistors, since no design with looser ones passed."
        )
    sentences += [f"Its PCB cannot be ordered yet: {reason}" for reason in assembly.missing[:1]]
    sentences += trial.pcb.upsets.warnings
    return sentences


def _error_obstacle(spec: Specification, circuit: OpAmpCircuit, trial: CandidateTrial) -> str:
    obstacle = (
        f"The accuracy stands in the way: the error is {trial.row.limit_used:.3g} times its limit. "
        f"Of the parts' errors, the largest comes from {trial.candidate.largest_error}."
    )
    if trial.has_soft_limiter:
        obstacle += " Its PCB also settles beyond a bound, since the diodes' limit is soft."
    reference = spec.references[0]
    systematic = Grader(reference, reference.optimum(), spec.goal.judge).systematic_notes(circuit)
    return " ".join([obstacle, *systematic])


def _cause_of_slowness(spec: Specification, circuit: OpAmpCircuit) -> str:
    if circuit.hardware.design.refine:
        return "the refinement that the accuracy needs"
    state = circuit.dynamics.equilibrium_state(spec.references[0].best_points[0])
    limit = circuit.model.speed_limit(state)
    return f"the {limit.cause} of {limit.block.kind} {limit.block.name}"


def _list_errors(circuit: OpAmpCircuit, errors: np.ndarray) -> str:
    """The outputs with the largest errors for their full scale, in the problem's order."""
    problem = circuit.problem
    outputs = np.flatnonzero(problem.is_output)
    shares = (errors / problem.width)[outputs]
    shown = sorted(outputs[np.argsort(-shares)[:_LISTED_VARIABLES]])
    text = ", ".join(f"{problem.names[index]} ±{errors[index]:.3g}" for index in shown)
    if len(outputs) > len(shown):
        text += f" and {len(outputs) - len(shown)} more"
    return text
