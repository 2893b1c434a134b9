"""Compiles a problem to a circuit of either level."""

from collections.abc import Sequence
from typing import Any

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.networks.assembly import make_dynamics
from circuits.problems.problem import Problem
from circuits.technologies.ideal.circuit import BehavioralCircuit


def is_behavioral(hardware: object) -> bool:
    return (
        hardware is None
        or isinstance(hardware, str)
        and hardware.strip().lower() in ("behavioral", "behavioural")
    )


def build(
    problem: Problem,
    hardware: Any = "behavioral",
    epsilon: float | str | None = None,
    *,
    form: int | str | None = None,
    gain: float | Sequence[float] | None = None,
    smoothing: float | None = None,
) -> Circuit:
    """Compile a problem. `hardware` is "behavioral", a preset, a path or a Hardware.

    `form` is the paper's equation, 4 (the default) or 19, or "flow". `gain` is the a of P(x - a grad f),
    one for all variables or one for each.
    `smoothing` is the width of a rounded kink, as a fraction of its argument's usual size.
    What is left out comes from the hardware's [design] section, if it has one.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"build takes a Problem, not {problem!r:.60}. Make one with Problem.load.")
    seconds = None if epsilon is None else positive(epsilon, "s", "epsilon")
    if seconds is not None and not 1e-15 <= seconds <= 1e3:
        raise InputError(
            f"epsilon must lie between 1 fs and 1000 s, not {seconds:g} s. Check its unit."
        )
    if is_behavioral(hardware):
        dynamics = make_dynamics(problem, _first(form, 4), gain, smoothing)
        return BehavioralCircuit(
            dynamics, seconds or 1e-6, None, dynamics.notes, seconds is None, build
        )
    from circuits.technologies.opamp.circuit import compile_circuit
    from circuits.technologies.opamp.spec import Hardware

    parts = Hardware.load(hardware)
    design = parts.design
    form, gain = _first(form, design.form, 4), _first(gain, design.gain)
    dynamics = make_dynamics(
        problem, form, gain, _first(smoothing, design.smoothing), real_parts=True
    )
    return compile_circuit(dynamics, parts, _first(seconds, design.epsilon), build)


def _first(*choices: Any) -> Any:
    return next((choice for choice in choices if choice is not None), None)
