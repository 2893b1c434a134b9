"""Replaces each function of a network's graph by what multipliers, dividers and rectifiers can do."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuits.graph.core import Graph, Node, Value, apply, power, remake
from circuits.graph.ranges import Range
from circuits.networks.dynamics import Dynamics
from circuits.networks.jacobian import Jacobian
from circuits.technologies.opamp.functions import shifts
from circuits.technologies.opamp.functions.fitting import Fit, FitLimits, Need, best_fit
from circuits.technologies.opamp.functions.recipe import Recipe, RecipeOperations
from circuits.technologies.opamp.spec import Hardware

_PLAIN = ("input", "sum", "mul", "ipow", "div", "ramp", "clip", "guard", "rail", "stop")
_RECTIFIED: dict[str, Callable[..., Value]] = {
    "softabs": lambda u, width: width + apply("ramp", u - width) + apply("ramp", -u - width),
    "softsign": lambda u, width: apply("clip", u * (1 / width), params=(-1.0, 1.0)),
}
_EDGES = {"sqrt": (0, math.inf), "pow": (0, math.inf), "log": (0, math.inf), "asin": (-1, 1)}
_FLAT = {"tanh": 5.0, "expit": 10.0, "erf": 2.8}
"""Beyond these a function is flat to 1e-4, so a limiter may hold its argument."""
_ROOM = 0.01
"""Of an argument's range, on each side: a state passes its bound a little, and parts err."""
_WIDE = 300
"""The ratio of an argument's largest value to its least, beyond which dividers fit a logarithm or a power badly."""
_SEPARATE_SHIFTS = 8


@dataclass(frozen=True)
class Approximated:
    """One function, or several that are alike. Errors are shares of its peak, and shifts are of the range."""

    term: str
    copies: int
    circuit: str
    """What it is made of; or, if it is not `buildable`, why nothing will do."""
    buildable: bool
    multipliers: int = 0
    """Multiplier ICs for each copy, dividers included."""
    error: float = 0.0
    """The worst over its argument's range, with ideal parts."""
    spread: float = 0.0
    """What the errors of its multiplier ICs may add to that."""
    shift: float | None = None
    """How far it moves the optimum, with the other functions exact. None if there are too many to try singly."""
    joint_shift: float = 0.0
    """How far all of the approximations together move it."""

    @property
    def note(self) -> str:
        term = self.term + f" (and {self.copies - 1} like it)" * (self.copies > 1)
        if not self.buildable:
            return f"No sensible circuit makes {term}: {self.circuit}. It stays an idealised function module."
        fit = (
            f", from {self.multipliers} multiplier IC(s), within {100 * self.error:.2g} % of its peak"
            * (self.error > 0)
        )
        fit += f", to which the ICs' errors may add {100 * self.spread:.2g} %" * (self.spread > 0)
        subject, shift = (
            ("It moves", self.shift)
            if self.shift is not None
            else ("All together move", self.joint_shift)
        )
        return f"{term} is {self.circuit}{fit}. {subject} the optimum by {100 * shift:.2g} % of the range."


def summary(rows: Sequence[Approximated]) -> list[str]:
    """A few notes: the terms with no circuit first, and then those that err the most."""
    ranked = sorted(rows, key=lambda row: (row.buildable, -(row.shift or 0), -row.error))
    notes = [row.note for row in ranked[:_SEPARATE_SHIFTS]]
    if len(rows) > len(notes):
        notes.append(
            f"{len(rows) - len(notes)} more function(s) are listed in the circuit's `approximations`."
        )
    return notes


class _Plan(NamedTuple):
    shift: float
    graph: Graph
    fits: dict[Need, Fit | None]


def approximate(
    dynamics: Dynamics,
    hardware: Hardware,
    bounds: Sequence[Range] | None = None,
    equilibria: np.ndarray | None = None,
) -> tuple[Dynamics, tuple[Approximated, ...]]:
    """The network as parts on sale compute it, and a row for each function.

    Give the range of each node and the points at which the network rests, the best first, if they are known.
    """
    graph = dynamics.graph
    if all(node.op in _PLAIN for node in graph.nodes):
        return dynamics, ()
    needs = _needs(graph, bounds or dynamics.ranges(32 if len(graph.nodes) < 5000 else 8))
    optima = shifts.optima(
        dynamics, dynamics.likely_equilibria(16) if equilibria is None else equilibria
    )
    plan = _closest(dynamics, hardware, needs, optima)
    alike: dict[Need, list[int]] = defaultdict(list)
    for index, need in needs.items():
        alike[need].append(index)
    rows, terms = [], dynamics.terms()
    for need, nodes in alike.items():
        row = replace(
            _row(need, plan.fits.get(need), hardware), term=terms[nodes[0]], copies=len(nodes)
        )
        if row.buildable and len(alike) <= _SEPARATE_SHIFTS:
            alone = _rewritten(graph, dict.fromkeys(nodes, need), plan.fits)
            row = replace(
                row, shift=plan.shift if len(alike) == 1 else shifts.shift(dynamics, alone, optima)
            )
        rows.append(replace(row, joint_shift=plan.shift))
    return replace(
        dynamics, graph=plan.graph, target_jacobian=Jacobian(plan.graph, dynamics.size)
    ), tuple(rows)


def _needs(graph: Graph, bounds: Sequence[Range]) -> dict[int, Need]:
    below: set[int] = set()  # the nodes that a denominator reads
    for index, node in reversed(list(enumerate(graph.nodes))):
        below.update(node.args if index in below else node.args[1:] if node.op == "div" else ())
    return {
        index: Need(node.op, (), 0.0, 0.0)
        if node.op in _RECTIFIED
        else _narrowed(
            Need(node.op, node.params, *_widened(node.op, *bounds[node.args[0]]), index in below)
        )
        for index, node in enumerate(graph.nodes)
        if node.op not in _PLAIN
    }


def _narrowed(need: Need) -> Need:
    """A low power is too steep near 0 for any fit. A root takes most of that away."""
    if need.op != "pow" or _is_root(need) or need.params[0] > 1 or need.high < _WIDE * need.low:
        return need
    return Need(
        "pow",
        (2 * need.params[0],),
        math.sqrt(need.low),
        math.sqrt(need.high),
        need.relative,
        rooted=True,
    )


def _widened(op: str, low: float, high: float) -> Range:
    """With some room, but never much nearer to an edge of the function's domain."""
    least, most = _EDGES.get(op, (-math.inf, math.inf))
    if op == "tan":
        pole = math.pi * (math.floor((low + high) / 2 / math.pi + 0.5) + 0.5)
        least, most = pole - math.pi, pole
    if max(low, -high) < (flat := _FLAT.get(op, math.inf)) < max(-low, high):
        return max(low - _ROOM, -flat), min(high + _ROOM, flat)
    room = max(_ROOM * (high - low), 1e-9 * abs(low), 1e-30)
    return low - min(room, max(low - least, 0) / 10), high + min(room, max(most - high, 0) / 10)


def _is_root(need: Need) -> bool:
    return need.op == "sqrt" or (need.op == "pow" and need.params[0] % 1 == 0.5 and not need.rooted)


def _own_circuit(need: Need, hardware: Hardware) -> str:
    """What makes this function with no fit, if anything does."""
    if need.op in _RECTIFIED:
        return "made of precision rectifiers, and exact outside its rounded kink"
    if _is_root(need):
        return "the root of a divider whose denominator is its own output"
    if need.op == "log" and takes_log_amplifier(need.low, need.high, hardware):
        return f"made by the log amplifier {hardware.log.part}"
    return ""


def takes_log_amplifier(low: float, high: float, hardware: Hardware) -> bool:
    """For an argument from `low` to `high`. It is slow, so it serves only where dividers lack the range."""
    return _WIDE * low < high <= 10**hardware.log.decades * low


def _closest(
    dynamics: Dynamics, hardware: Hardware, needs: Mapping[int, Need], optima: np.ndarray
) -> _Plan:
    """A fit that is good beside its peak may still move the optimum too far. Closer ones are then tried."""
    part, wanted = hardware.multiplier, hardware.approximation
    offset = math.hypot(part.offset, part.input_offset, part.input_offset) / part.input_range
    denominators = 0.8 * max(hardware.function.max_gain, 2.0)
    plans: list[_Plan] = []
    for closer in (1, 1 / 8, 1 / 64):
        budget = FitLimits(
            wanted.error * closer, wanted.max_multipliers, denominators, part.gain_error, offset
        )
        fits = {
            need: best_fit(need, budget)
            for need in set(needs.values())
            if not _own_circuit(need, hardware)
        }
        if plans and fits == plans[-1].fits:
            continue
        graph = _rewritten(dynamics.graph, needs, fits)
        plans.append(_Plan(shifts.shift(dynamics, graph, optima), graph, fits))
        if plans[-1].shift <= wanted.error:
            break
    least = min(plan.shift for plan in plans)
    return next(plan for plan in plans if plan.shift <= max(1.5 * least, wanted.error))


def _rewritten(graph: Graph, needs: Mapping[int, Need], fits: Mapping[Need, Fit | None]) -> Graph:
    def rule(index: int, node: Node, args: list[Value]) -> Value:
        if index in needs and node.op in _RECTIFIED:
            return _RECTIFIED[node.op](*args, *node.params)
        if index in needs and _is_root(needs[index]):
            return power(args[0], (node.params or (0.5,))[0] - 0.5) * apply("sqrt", args[0])
        if index in needs and (fit := fits.get(needs[index])):
            return _built(fit.recipe, needs[index], args[0])
        return remake(node, args)

    return graph.rewrite(rule)


def _built(recipe: Recipe, need: Need, argument: Value) -> Value:
    """Guards tell the compiler the true ranges, which it would otherwise overrate."""
    ranges: list[Range] = []

    def measured(signal: np.ndarray) -> np.ndarray:
        low, high = float(signal.min()), float(signal.max())
        ranges.append((low - 1e-4 * abs(low), high + 1e-4 * abs(high)))
        return signal

    if need.rooted:
        argument = apply("sqrt", argument)
    if (flat := _FLAT.get(need.op, math.inf)) in (-need.low, need.high):
        argument = flat * apply("clip", argument * (1 / flat), params=(-1.0, 1.0))
    recipe(need.samples, RecipeOperations(known=measured))
    return recipe(
        argument,
        RecipeOperations(known=lambda signal: apply("guard", signal, params=ranges.pop(0))),
    )


def _row(need: Need, fit: Fit | None, hardware: Hardware) -> Approximated:
    if circuit := _own_circuit(need, hardware):
        return Approximated("", 1, circuit, True, multipliers=int(_is_root(need)))
    if fit:
        circuit = str(fit.recipe) + ", after a root" * need.rooted
        return Approximated(
            "", 1, circuit, True, fit.multipliers + need.rooted, fit.error, fit.spread
        )
    span = f"{need.op} from {need.low:.3g} to {need.high:.3g}"
    if need.rooted:
        span = f"a power from {need.low**2:.3g} to {need.high**2:.3g}"
    if need.op in ("sin", "cos"):
        span = f"{(need.high - need.low) / (1 + 2 * _ROOM) / math.tau:.3g} periods of a {need.op}"
    parts = f"{hardware.approximation.max_multipliers} of the {hardware.multiplier.part}"
    return Approximated("", 1, f"it needs {span}, which is beyond {parts}", False)
