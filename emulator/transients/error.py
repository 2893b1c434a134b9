"""How far a reading lies from where the ideal equation would take it, and why."""

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.networks.landscape import modes
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.linear.sensitivity import sensitivities
from circuits.technologies.opamp.parts.inventory import spreads
from emulator.engines.protocol import Plan
from emulator.transients.simulator import Simulator
from emulator.transients.verdicts import REST, window

ACCURACY = 0.05
"""The error past which an answer is wrong, unless the user says otherwise."""
_HORIZONS = (
    1e4,
    1e7,
    1e10,
    1e13,
)  # in eps. The floor of a valley may be far slower than any circuit is followed.
_NUDGE = 2e-3
_FLAT = 30
_MOST_NODES = (
    150  # above this, rebuilding the circuit for each suspect costs more than the run itself
)


def ideal_equilibrium(circuit: Circuit, x: np.ndarray) -> np.ndarray | None:
    """Where the ideal equation rests, once released at x. None if it cannot be followed to a rest.

    It is not left on a saddle, from which any disturbance would take it further.
    """
    dynamics = circuit.dynamics
    end, verdict = _follow(circuit, x)
    if end is not None and verdict == "saddle":
        nudge = _NUDGE * circuit.problem.width * np.random.default_rng(0).uniform(-1, 1, len(x))
        for side in (nudge, -nudge):  # an inflection falls away on one side only
            lower, verdict = _follow(circuit, circuit.problem.region.project(end + side))
            if (
                lower is not None
                and verdict != "saddle"
                and np.diff(dynamics.merit(np.array([end, lower]))) < 0
            ):
                return lower
    return end


def _follow(circuit: Circuit, x: np.ndarray) -> tuple[np.ndarray | None, str]:
    procedure, ideal = Simulator("ode", rough=True).procedure(circuit), circuit.ideal
    # A search's loose tolerance would take a slow valley for rest.
    solver, state = (
        procedure.engine.solver(ideal.solver, rough=False),
        circuit.dynamics.equilibrium_state(x),
    )
    end, verdict = None, "failed"
    for horizon in _HORIZONS:
        ((_, wave, _),) = procedure.advance(
            [(ideal, state)], [None], Plan(horizon * ideal.epsilon, solver, rough=True)
        )
        if wave.fault:
            break
        state, verdict = wave.states[-1], procedure.judge(ideal, wave).verdict
        tail = circuit.dynamics.to_problem(window(wave.t, wave.states, 0.9)[1])
        end = tail[-1] if distance(circuit, tail, tail[-1]) <= 10 * REST else None
        if verdict != "slow":
            break
    return end, verdict


def distance(circuit: Circuit, a: np.ndarray, b: np.ndarray) -> float:
    """In the worst variable, as a fraction of the range that the circuit was built for."""
    return float(np.abs((a - b) / circuit.problem.width).max())


def equilibrium_error(circuit: Circuit, x: np.ndarray) -> float | None:
    """The distance from the reading x to its `ideal_rest`."""
    rest = ideal_equilibrium(circuit, x)
    return None if rest is None else distance(circuit, x, rest)


def likely_cause(circuit: Circuit, x: np.ndarray) -> str:
    """Why a network rests at x and not at its `ideal_rest`, and what to do about it."""
    rest = ideal_equilibrium(circuit, x)
    if rest is None:
        return "The ideal equation does not come to rest from there either."
    if not isinstance(circuit, OpAmpCircuit):
        return "The run ended early, or the simulator's tolerance held it there. Run longer, or raise the gain."
    error = distance(circuit, x, rest)
    figure = _scattered_figure(circuit, rest, error) or _telling_figure(circuit, x, error)
    if figure == "adc.bits":
        return f"The likely cause is adc.bits: {circuit.hardware.adc.bits} are too few for this accuracy."
    cause = f"The likely cause is {figure or 'the sum of several errors of the parts'}"
    if (flatness := _flatness(circuit, x, rest)) > _FLAT:
        cause += f", in a valley whose floor is {flatness:,.0f} times flatter than its walls"
    return f"{cause}. Choose better parts, narrow the bounds, or trim with --refine."


def _scattered_figure(board: OpAmpCircuit, rest: np.ndarray, error: float) -> str:
    """The tolerance that moves this minimum most in the linear model, if it can account for the error."""
    if not board.seed:
        return ""
    limits = dict(limit for part in board.parts for limit in spreads(part, board.hardware).values())
    weights = sensitivities(board.model, board.parts, board.dynamics.equilibrium_state(rest))
    shift, figure = max(
        (weight * limits.get(figure, 0), figure) for figure, weight in weights.items()
    )
    return figure if shift > error / 2 else ""


def _telling_figure(board: OpAmpCircuit, x: np.ndarray, error: float) -> str:
    """The figure whose cure removes most of the error, found by running the circuit without each flaw in turn."""
    if len(board.nodes) > _MOST_NODES:
        return ""
    left = {"": 0.7 * error}
    for figure, cured in board.improvements():
        run = Simulator(rough=True).run([cured], x[None])[0]
        if (
            run.verdict == "settled"
            and (found := equilibrium_error(board, run.reading)) is not None
        ):
            left[figure] = found
    return min(left, key=left.__getitem__)


def _flatness(circuit: Circuit, x: np.ndarray, rest: np.ndarray) -> float:
    """The objective's steepest curvature at `rest`, over its mean curvature on the way there from x."""
    landscape, n = circuit.dynamics.landscape, len(circuit.dynamics.free)
    start, end = circuit.dynamics.to_state(np.array([x, rest]))[:, :n]
    fall = float(np.subtract(*landscape.values(np.array([start, end]))))
    steepest = np.abs(modes(lambda rows: landscape.curvature(end, rows), n)[0]).max()
    return float(steepest * np.sum((start - end) ** 2) / (2 * fall)) if fall > 0 else 1.0
