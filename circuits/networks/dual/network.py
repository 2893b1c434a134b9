"""Writes the equation of the dual network, for "minimise x'Px/2 + q'x subject to G x <= b".

    x = -P^-1 (q + G' lambda)
    eps dlambda/dt = a (G x - b),    held at lambda >= 0 unless the row is an equality

This is projected gradient ascent on the dual function. The conditioning of P does not set its
speed, and with no active row the answer is one summer away from the inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuits.common.errors import InputError
from circuits.common.text import Detail
from circuits.graph.core import Builder, Graph, Value, apply, weighted
from circuits.networks.dual import sizing
from circuits.networks.dual.dynamics import DualDynamics, DualWeights
from circuits.networks.dual.program import DualProgram, RowProgram, stated_bounds
from circuits.networks.dual.table import DistantLimits, limit_inputs, projected_onto_table
from circuits.networks.network import Network
from circuits.networks.options import NetworkOptions
from circuits.networks.states import NetworkState
from circuits.reductions.bounds.choice import RangeChoice
from circuits.reductions.chain import CompiledProblem
from circuits.reductions.reduction import Reduction
from circuits.reductions.scaling import Scaling
from circuits.reductions.standard_form import StandardForm

_HARDNESS = 1e3
"""In 1/eps: how fast a state comes to a stop at zero, or at its rail."""
_IDEAL_RANGE = 10.0
"""In full scales. Headroom costs ideal sources nothing but the time to leave a rail."""
_NEGLIGIBLE = 1e-12
"""Of the largest weight of a sum. A smaller one is the rounding left by P^-1."""


@dataclass(frozen=True)
class DualNetwork(Network):
    """A state for each one-sided row. Of two opposite rows, the second has a negative state.

    Both then act on x with the same weights, so real parts need only one inverter for the two.
    """

    def reductions(self, options: NetworkOptions) -> Sequence[Reduction]:
        return [RangeChoice(), DistantLimits(options.scale_to), Scaling(), StandardForm()]

    def dynamics(self, compiled: CompiledProblem, options: NetworkOptions) -> DualDynamics:
        gain = _one_gain(options, compiled.reduced.n)
        whole = DualProgram.of(compiled.problem)
        program = _all_rows(compiled)
        from_table = options.scale_to is not None
        notes: list[str] = []
        if options.scale_to is None:
            inputs = sizing.sample_inputs(len(compiled.reduced.inputs))
        else:
            inputs = compiled.inputs_to_reduced(options.scale_to)
            program, notes = projected_onto_table(program, inputs)
        is_projected = bool(notes)

        kept = sizing.needed_rows(program, sizing.solved_at(program, inputs), from_table)
        program = program.keeping(kept)
        points = sizing.solved_at(program, inputs)
        duals_per_state = sizing.full_scales(program, points, from_table)
        duals_per_state[list(sizing.opposite_rows(program))] *= -1

        states = _states(program, duals_per_state, 1.0 if options.real_parts else _IDEAL_RANGE)
        weights = _weights(program, duals_per_state, states, gain)
        targets, readout = _graphs(weights)
        return DualDynamics.of(
            self,
            compiled,
            options,
            states=states,
            targets=targets,
            readout=readout,
            gain=np.full(compiled.reduced.n, gain),
            notes=[*notes, _note_on_rows(kept)],
            weights=weights,
            program=program,
            duals_per_state=duals_per_state,
            points=points,
            whole=whole,
            limit_inputs=limit_inputs(compiled.problem),
            is_projected=is_projected,
        )


def _one_gain(options: NetworkOptions, variables: int) -> float:
    gains = options.gains(variables)
    if gains is None:
        return 1.0
    if np.ptp(gains):
        raise InputError(
            "The states of the form 'dual' are dual variables, so it takes no gain for each "
            "variable. Give one gain, or none."
        )
    return float(gains[0])


def _all_rows(compiled: CompiledProblem) -> RowProgram:
    """A network needs a state, so with no limit at all the chosen range serves as the bounds."""
    program = RowProgram.of(compiled.reduced, *stated_bounds(compiled.problem))
    if program.rows:
        return program
    every = np.ones(compiled.reduced.n, bool)
    return RowProgram.of(compiled.reduced, every, every)


def _states(program: RowProgram, duals_per_state: np.ndarray, rail: float) -> list[NetworkState]:
    states = []
    for k, (row, per_state) in enumerate(zip(program.rows, duals_per_state.tolist())):
        state = NetworkState(
            name=f"dual variable of {row.name}",
            symbol=f"lambda{k + 1}",
            range=rail,
            constraint=row.constraint,
            scale=1.0 if row.constraint is None else float(row.scale * per_state),
            sign=0 if row.is_equality else int(np.sign(per_state)),
        )
        states.append(state)
    return states


def _weights(
    program: RowProgram, duals_per_state: np.ndarray, states: list[NetworkState], gain: float
) -> DualWeights:
    x_weights = _cleaned(np.hstack([program.x_by_duals * duals_per_state, program.x_by_inputs]))
    excess = _cleaned(np.hstack([program.G, -program.b_by_inputs]))
    rate_weights = gain * excess / duals_per_state[:, None]
    x_by_states, x_by_inputs, x_offset = np.hsplit(x_weights, [len(states), -1])
    rate_by_x, rate_by_inputs, rate_offset = np.hsplit(rate_weights, [len(x_weights), -1])
    return DualWeights(
        x_by_states=x_by_states,
        x_by_inputs=x_by_inputs,
        x_offset=x_offset.ravel(),
        rate_by_x=rate_by_x,
        rate_by_inputs=rate_by_inputs,
        rate_offset=rate_offset.ravel(),
        low=np.array([state.low for state in states]),
        high=np.array([state.high for state in states]),
    )


def _cleaned(weights: np.ndarray) -> np.ndarray:
    largest = np.abs(weights).max(axis=1, keepdims=True)
    return np.where(np.abs(weights) > _NEGLIGIBLE * largest, weights, 0.0)


def _graphs(weights: DualWeights) -> tuple[Graph, Graph]:
    """The targets and the readout. The rates read the very nodes that give x."""
    size = len(weights.low)
    builder = Builder(size + weights.x_by_inputs.shape[1])
    states = builder.inputs[:size]
    inputs = builder.inputs[size:]
    sums = _affine([*states, *inputs], weights.x_by_states, weights.x_by_inputs, weights.x_offset)
    # A guard with no limits changes no value. It keeps x from being multiplied out into the rates.
    x = [apply("guard", value, params=(-np.inf, np.inf)) for value in sums]
    rates = _affine([*x, *inputs], weights.rate_by_x, weights.rate_by_inputs, weights.rate_offset)
    targets = [
        apply("confine", state, rate, params=(_HARDNESS, low, high))
        for state, rate, low, high in zip(
            states, rates, weights.low.tolist(), weights.high.tolist()
        )
    ]
    return builder.finish(targets), builder.finish(x)


def _affine(
    values: list[Value], first: np.ndarray, second: np.ndarray, offsets: np.ndarray
) -> list[Value]:
    """[first second] @ values + offsets."""
    rows = np.hstack([first, second]).tolist()
    return [weighted(values, row, offset) for row, offset in zip(rows, offsets.tolist())]


def _note_on_rows(kept: np.ndarray) -> str:
    return Detail(
        f"{kept.sum()} of {len(kept)} one-sided limits need an integrator for their dual variable. "
        "Quick digital solves were used to scale those signals. The answer comes from the circuit "
        "alone, and does not depend on a start."
    )
