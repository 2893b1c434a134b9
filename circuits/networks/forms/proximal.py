"""The proximal gradient flow, for f(x) = g(x) + sum of k |x - c| over single variables.

    eps dx/dt = -x + P(c + soft(x - c - a grad g(x), a k))

The soft threshold is the proximal operator of the absolute terms, so its equilibria are exactly the
minima of f. Nothing is smoothed, and a variable of a sparse optimum settles exactly on its corner.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Ball
from circuits.common.text import Detail
from circuits.graph.core import Builder, Graph, apply, total
from circuits.graph.derivative import gradient
from circuits.graph.elementary import soft_threshold
from circuits.graph.jacobian import Jacobian
from circuits.graph.ranges import ranges
from circuits.graph.smoothing import guard
from circuits.networks.dynamics import Dynamics
from circuits.networks.forms.projection import NETWORK as PROJECTION
from circuits.networks.gradient.duals import DualVariables
from circuits.networks.gradient.dynamics import require_gradient
from circuits.networks.network import Network, project
from circuits.networks.options import NetworkOptions
from circuits.problems.problem import Problem
from circuits.reductions.absolute_terms import AbsoluteTerm, AbsoluteTerms, RemovedTerms
from circuits.reductions.chain import CompiledProblem, usual_reductions
from circuits.reductions.reduction import Reduction
from circuits.reductions.smoothing import Smoothing

_SIZING_WIDTH = 0.1
"""In states. The gains are chosen with each corner rounded this widely, so that they see the terms'
slopes, and not the curvature of a corner."""
_ON_CORNER = 1e-9
"""Of full scale. A state only decays towards its corner, and is read as on it from this near."""
_ROUNDING = 1e-14
"""Of full scale: how far scaling, there and back, can move a corner that lies at zero."""


@dataclass(frozen=True, eq=False)
class ProximalDynamics(Dynamics):
    """Its states are the scaled variables, and then the constraints' dual variables."""

    absolute_terms: dict[int, AbsoluteTerm]
    """By the index of the free variable."""

    def as_read(self, x: np.ndarray, resolution: float) -> np.ndarray:
        """A reading that cannot be told from a corner is that corner. No ADC has a code for it."""
        corners = np.full(len(self.free), np.nan)
        for index, term in self.absolute_terms.items():
            corners[index] = term.corner @ np.append(self.inputs, 1.0)
        corners = self.compiled.to_original(corners)
        corners[np.abs(corners) < _ROUNDING * self.problem.width] = 0.0
        is_on_corner = np.abs(x - corners) < max(resolution, _ON_CORNER) * self.problem.width
        return super().as_read(np.where(is_on_corner, corners, x), resolution)


@dataclass(frozen=True)
class ProximalNetwork(Network):
    """Equation (4), with a soft threshold ahead of the limiter of each variable that has a term."""

    def reductions(self, options: NetworkOptions) -> Sequence[Reduction]:
        chain = usual_reductions(options.smoothing)
        chain.insert(chain.index(Smoothing(options.smoothing)), AbsoluteTerms())
        return chain

    def dynamics(self, compiled: CompiledProblem, options: NetworkOptions) -> ProximalDynamics:
        reduced = compiled.reduced
        if isinstance(reduced.region, Ball):
            raise InputError(
                "The form 'proximal' thresholds each variable by itself, so it needs bounds and "
                "not a ball. Write the ball as a constraint, or choose the form 4."
            )
        (removed,) = [each for each in compiled.inverses if isinstance(each, RemovedTerms)]
        terms = removed.by_variable

        # The gains and the dual variables must suit the whole objective, so they are those of (4).
        whole = replace(compiled, reduced=_with_rounded_terms(reduced, terms), notes=())
        sized = require_gradient(PROJECTION.dynamics(whole, options), "The proximal form")
        duals = replace(sized.duals, jacobian=Jacobian(reduced.graph, reduced.n))
        targets = _targets(reduced, terms, duals, sized.gain / compiled.frame.half_width**2)
        reach = np.append(sized.state_range, np.ones(len(reduced.inputs)))
        return ProximalDynamics.of(
            self,
            compiled,
            options,
            states=sized.states,
            targets=guard(targets, ranges(targets, (-reach).tolist(), reach.tolist())),
            readout=sized.readout.graph,
            gain=sized.gain,
            notes=[*_notes(reduced, len(terms)), *sized.notes],
            absolute_terms=terms,
        )


def _with_rounded_terms(reduced: Problem, terms: dict[int, AbsoluteTerm]) -> Problem:
    builder = Builder(reduced.graph.inputs)
    objective, *constraints = reduced.graph.replay(builder.inputs)
    parts = [objective]
    for index, term in terms.items():
        weight, corner = term.at(builder.inputs[reduced.n :])
        rounded = apply("softabs", builder.inputs[index] - corner, params=(_SIZING_WIDTH,))
        parts.append(weight * rounded)
    return replace(reduced, graph=builder.finish([total(parts), *constraints]))


def _targets(
    reduced: Problem, terms: dict[int, AbsoluteTerm], duals: DualVariables, steps: np.ndarray
) -> Graph:
    n = reduced.n
    builder = Builder(reduced.graph.inputs + len(duals))
    variables = builder.inputs[:n]
    dual_states = builder.inputs[n : n + len(duals)]
    inputs = builder.inputs[n + len(duals) :]

    mu = duals.mu([*variables, *inputs], dual_states)
    slopes = gradient(duals.lagrangian(), [*variables, *inputs, *mu])
    values = [state - step * slope for state, step, slope in zip(variables, steps.tolist(), slopes)]
    for index, term in terms.items():
        weight, corner = term.at(inputs)
        threshold = float(steps[index]) * weight
        values[index] = corner + soft_threshold(values[index] - corner, threshold)
    return builder.finish([*project(values, reduced.region), *duals.targets(dual_states, mu)])


def _notes(reduced: Problem, thresholds: int) -> list[str]:
    notes: list[str] = []
    if thresholds:
        notes.append(Detail(f"{thresholds} variable(s) have a soft threshold."))
    if reduced.graph.has("softabs"):
        notes.append(
            "Some nonsmooth terms are still smoothed, and give no exact zeros. The form 'proximal' "
            "builds only a term k*abs(x - c) of the objective, with k >= 0, and one c for each "
            "variable. To have abs(u) built for another u, add a variable that equals u."
        )
    elif not thresholds:
        notes.append(
            Detail("No term abs(x - c) has its corner inside the range, so this is equation (4).")
        )
    return notes


NETWORK = ProximalNetwork(
    name="proximal", equation="eps dx/dt = -x + P(soft(x - a grad g(x), a k)), for f = g + k |x|"
)
