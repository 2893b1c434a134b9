"""The pieces of a deck that runs alone in `ngspice -b`: its header, sources and commands."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from circuits.common.quantities import plain
from circuits.common.regions import Ball
from circuits.common.text import comment
from circuits.graph.describe import describe
from circuits.networks.dynamics import Dynamics
from circuits.problems.problem import Problem
from circuits.spice.readout import computed_answer

FORMAT = 2
VENDOR_ABSTOL = 1e-6
"""Vendors' models subtract currents near 1 A, and at a finer tolerance their steps collapse."""

_COMMENT_WIDTH = 108
_LONGEST_NOTE = 2000  # characters
_POINTS_ON_A_LINE = 4
_END_ROUNDING = 1e-6  # a run that ends within this fraction of its stop time has finished


class Deckable(Protocol):
    """What a deck needs to know of a circuit."""

    @property
    def dynamics(self) -> Dynamics: ...
    @property
    def epsilon(self) -> float: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def level_name(self) -> str: ...
    @property
    def volts(self) -> np.ndarray: ...
    @property
    def readout_nodes(self) -> list[str]: ...
    @property
    def answer_volts(self) -> np.ndarray: ...


class DeckRun(NamedTuple):
    """One of several transients in a deck."""

    before: list[str]
    """The commands that set it up."""
    analysis: str
    after: list[str]
    """The commands that print its results."""


def header(circuit: Deckable) -> list[str]:
    """The title, and comments that give the equation, the notes and the meaning of each node."""
    problem = circuit.dynamics.problem
    title = f"{comment(problem.name)}, {comment(circuit.level_name)}"
    lines = [f"neurospice deck, format {FORMAT}: {title}"]
    for paragraph in _description(circuit):
        lines += textwrap.wrap(comment(paragraph, _LONGEST_NOTE), _COMMENT_WIDTH)
    lines += _node_legend(circuit)
    return [*(f"* {line}" for line in lines), ""]


def _description(circuit: Deckable) -> list[str]:
    dynamics = circuit.dynamics
    problem = dynamics.problem
    gain = "chosen for each variable" if np.ptp(dynamics.gain) else f"{dynamics.gain[0]:g}"
    return [
        f"{dynamics.form.equation}, with eps = {plain(circuit.epsilon, 's')} and a = {gain}",
        _goal(problem),
        *(note.replace("µ", "u").replace("ε", "eps") for note in circuit.notes),
    ]


def _goal(problem: Problem) -> str:
    graph = problem.field or problem.graph
    formulas = describe(graph, [*problem.names, *problem.inputs.names])
    if problem.field:
        return f"grad f stands for the field {'; '.join(formulas[k] for k in graph.outputs)}"
    return f"{'maximize' if problem.maximize else 'minimize'} {formulas[graph.outputs[0]]}"


def _node_legend(circuit: Deckable) -> list[str]:
    """How each state, readout and live input relates to a node's voltage."""
    dynamics = circuit.dynamics
    lines = []
    for i, state in enumerate(dynamics.states):
        if dynamics.has_direct_readout and i < len(dynamics.free):
            value = f"{dynamics.center[i]:.10g} + {dynamics.half_width[i] / circuit.volts[i]:.10g}"
        else:
            value = f"{state.scale / circuit.volts[i]:.10g}"
            if state.origin:
                value = f"{state.origin:.10g} + {value}"
        lines.append(f"{comment(state.name)} = {value} * v(s{i})")
    for i, node in enumerate(circuit.readout_nodes):
        value = (
            f"{dynamics.center[i]:.10g} + {dynamics.half_width[i] / circuit.answer_volts[i]:.10g}"
        )
        lines.append(f"{comment(dynamics.names[i])} = {value} * v({node})")
    for j, name in enumerate(dynamics.problem.inputs.names):
        lines.append(f"v(p{j}) is the input {comment(name)}")
    return lines


def report(circuit: Deckable, label: str, volts: list[str]) -> list[str]:
    """Commands that print x in the problem's units, as `label`_0, `label`_1, ...

    `volts` has an expression for the voltage of each of the circuit's `answer_nodes`.
    """
    dynamics = circuit.dynamics
    commands = [f"let z{i} = {each}/{circuit.answer_volts[i]:.15g}" for i, each in enumerate(volts)]
    if dynamics.form.leaves_set or not dynamics.has_direct_readout:
        commands += _projection(len(volts), isinstance(dynamics.problem.region, Ball))
    if not dynamics.has_direct_readout:
        return commands + computed_answer(dynamics, label)

    # A variable that is not free is fixed at its lower bound.
    values = [repr(value) for value in dynamics.problem.lower.tolist()]
    for i, index in enumerate(dynamics.free):
        values[index] = f"{dynamics.center[i]:.17g} + {dynamics.half_width[i]:.17g}*z{i}"
    for index, value in enumerate(values):
        commands += [f"let {label}_{index} = {value}", f"print {label}_{index}"]
    return commands


def _projection(size: int, onto_ball: bool) -> list[str]:
    """Commands that project the scaled states z<i> onto the unit ball, or the unit box."""
    if not onto_ball:
        return [f"let z{i} = min(max(z{i},-1),1)" for i in range(size)]
    squared_length = [f"let reach = reach + z{i}*z{i}" for i in range(size)]
    shrinking = [f"let z{i} = z{i}/sqrt(max(reach,1))" for i in range(size)]
    return ["let reach = 0", *squared_length, *shrinking]


def pwl(start: str, points: Iterable[tuple[float, float]]) -> str:
    """A piecewise-linear source through (seconds, value). `start` has its name and nodes."""
    pairs = [f"{time:.15g} {value:.15g}" for time, value in points]
    firsts = range(0, len(pairs), _POINTS_ON_A_LINE)
    continued = "\n+ ".join(" ".join(pairs[k : k + _POINTS_ON_A_LINE]) for k in firsts)
    return f"{start} PWL({continued})"


def source(node: str, times: np.ndarray, volts: np.ndarray) -> str:
    """A piecewise-linear source on `node`. Corners between equal values are left out."""
    moves = np.diff(volts) != 0
    kept = np.append(True, moves) | np.append(moves, True)
    return pwl(f"V{node} {node} 0", zip(times[kept], volts[kept]))


def tried(attempts: list[tuple[str, str]], commands: list[str]) -> list[str]:
    """The end of a deck that tries each (options, analysis) until one finishes.

    It then runs `commands`. If none finishes, ngspice exits with status 1.
    """
    (options, analysis), *retries = attempts
    check = _finish_check(analysis)
    control = ["let finished = 0", "run", *check]
    for retry_options, retry_analysis in retries:
        steps = [
            "echo Trying again with more patient settings.",
            "reset",
            f"option {retry_options.removeprefix('.options ')}",
            retry_analysis,
            *check,
        ]
        control += _only_if("finished = 0", steps)
    control += _only_if("finished", [*commands, "quit 0"])
    control += ["echo The transient did not finish.", "quit 1"]
    return _ending(options, analysis, control)


def in_turn(options: str, runs: Sequence[DeckRun]) -> list[str]:
    """The end of a deck that makes each run in turn. It exits with status 1 if one gives up."""
    control = ["let finished = 0"]
    for run in runs:
        control += [*run.before, run.analysis, *_finish_check(run.analysis)]
        control += _only_if("finished = 0", ["echo The transient did not finish.", "quit 1"])
        control += run.after
    return _ending(options, runs[0].analysis, [*control, "quit 0"])


def _finish_check(analysis: str) -> list[str]:
    """Commands that set `last` to the last point's index, and `finished` if that is the end."""
    _, _, stop_time, *_ = analysis.split()
    end = float(stop_time) * (1 - _END_ROUNDING)
    return ["let last = length(time) - 1", f"let finished = time[last] ge {end:.10g}"]


def _only_if(condition: str, commands: list[str]) -> list[str]:
    return [f"if {condition}", *(f"  {command}" for command in commands), "end"]


def _ending(options: str, analysis: str, control: list[str]) -> list[str]:
    return [options, f".{analysis}", ".control", "set numdgt=12", *control, ".endc", ".end", ""]
