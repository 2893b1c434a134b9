"""`build`: from a problem, through the network's equations, to a circuit of any technology."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING, TypeVar

from numpy.typing import ArrayLike

from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import positive
from circuits.common.text import AnyPath
from circuits.hardware.provenance import warnings_on_use
from circuits.hardware.registry import BEHAVIORAL, IDEAL, Technology, technology_named
from circuits.networks.assembly import make_dynamics
from circuits.networks.dynamics import Dynamics
from circuits.networks.network import Network
from circuits.networks.registry import BINARY_FORM, DEFAULT_FORM
from circuits.problems.input_tables import read_input_table
from circuits.problems.problem import Problem

if TYPE_CHECKING:
    from circuits.circuit.interface import Circuit
    from circuits.hardware.description import Hardware

# In seconds. A time constant outside this range is almost surely in the wrong unit.
_SHORTEST_EPSILON = 1e-15
_LONGEST_EPSILON = 1e3

T = TypeVar("T")


@keeping_interrupts()
def build(
    problem: Problem,
    hardware: AnyPath | Hardware | None = "behavioral",
    epsilon: float | str | None = None,
    *,
    form: int | AnyPath | Network | None = None,
    gain: float | Sequence[float] | None = None,
    smoothing: float | None = None,
    scale_to: ArrayLike | AnyPath | None = None,
    anneal: float | None = None,
) -> Circuit:
    """Compile a problem to a circuit.

    A choice that is left out comes from the hardware's ``[design]`` section, if it is there, and
    is otherwise made automatically. The circuit's `notes` record the automatic ones.

    Parameters
    ----------
    problem : Problem
    hardware : str, path or Hardware
        "behavioral" for ideal sources, a preset such as "precision", or a hardware file.
    epsilon : float or str, optional
        The network's time constant, in seconds or as text such as "2us".
    form : int, str, path or Network, optional
        The network's equation, such as 19, "flow" or "dual". The default is 4, and "anneal" for
        a problem with binary variables. Your own is the path of a network file, or a `Network`.
    gain : float or sequence of float, optional
        The step a in P(x - a grad f): one for all variables, or one for each.
    smoothing : float, optional
        The width over which a nonsmooth point is rounded, as a fraction of its argument's
        usual size.
    scale_to : path, mapping or array_like, optional
        A table of the live inputs. The signals are sized for its rows, and not for the inputs'
        whole range. Inputs outside what the circuit was sized for are reported.
    anneal : float, optional
        The length of the ramp of the form "anneal", in units of ε.

    Returns
    -------
    Circuit

    Raises
    ------
    InputError
        If an argument is wrong, or the hardware cannot realise the problem.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"build takes a Problem, not {problem!r:.60}. Make one with Problem.load.")
    seconds = None if epsilon is None else _checked_epsilon(epsilon)

    parts = None
    if hardware is not None and not is_behavioral(hardware):
        from circuits.hardware.description import Hardware  # pydantic is slow to import

        parts = Hardware.load(hardware)
        form = _given_or(form, parts.design.form)
        gain = _given_or(gain, parts.design.gain)
        smoothing = _given_or(smoothing, parts.design.smoothing)
        seconds = _given_or(seconds, parts.design.epsilon)
        if scale_to is None:
            scale_to = _stored_table(parts, problem)

    technology = _technology_of(parts)
    if technology.problem_check:
        resolve_name(technology.problem_check)(problem)
    if form is None:
        form = BINARY_FORM if problem.is_binary.any() else DEFAULT_FORM
    table = None if scale_to is None else read_input_table(scale_to, problem.inputs).values
    dynamics = make_dynamics(problem, form, gain, smoothing, parts is not None, table, anneal)
    warnings = warnings_on_use(parts, problem) if parts else []
    if warnings:
        dynamics = replace(dynamics, notes=(*warnings, *dynamics.notes))
    circuit = compile_dynamics(dynamics, parts, seconds)
    circuit.check_readout()
    if seconds is not None:
        circuit.check_epsilon(seconds)
    return circuit


def compile_dynamics(
    dynamics: Dynamics, hardware: Hardware | None, epsilon: float | None
) -> Circuit:
    """Hand a network's equations to the compiler of the hardware's technology."""
    return resolve_name(_technology_of(hardware).compiler)(dynamics, hardware, epsilon)


def is_behavioral(hardware: object) -> bool:
    """Whether an argument of `build` asks for ideal sources."""
    if isinstance(hardware, str):
        return hardware.strip().lower() in (BEHAVIORAL, "behavioural")
    return hardware is None


def _stored_table(hardware: Hardware, problem: Problem) -> ArrayLike | None:
    """The hardware's `design.scale_to`, if it has one."""
    stored = hardware.design.scale_to
    if stored is None:
        return None
    try:
        return read_input_table(stored, problem.inputs).values
    except InputError as error:
        raise InputError(
            f"The hardware {hardware.name} was scaled to inputs that do not suit this problem, so "
            f"remove design.scale_to from it, or design it again. {error}"
        ) from None


def _technology_of(hardware: Hardware | None) -> Technology:
    return technology_named(hardware.technology if hardware else IDEAL)


def _checked_epsilon(epsilon: float | str) -> float:
    seconds = positive(epsilon, "s", "epsilon")
    if not _SHORTEST_EPSILON <= seconds <= _LONGEST_EPSILON:
        raise InputError(
            f"epsilon must lie between 1 fs and 1000 s, not {seconds:g} s. Check its unit."
        )
    return seconds


def _given_or(given: T | None, fallback: T | None) -> T | None:
    return fallback if given is None else given
