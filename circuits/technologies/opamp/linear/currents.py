"""Shares each op-amp's output current among its readers, where that decides accuracy and speed.

An op-amp's offset current flows through its stage's Rf, and an integrator's least time constant is
Rf times its least capacitor. So every Rf should be small, and only the drivers' currents stop that.
passes/sizing.py divides each current by a fixed rule. Among many one-sided integrators, a few
stages matter far more than the rest, so this pass solves

    minimise sum_i (w_i Rf_i)^2    subject to    sum_i gain_ki / Rf_i <= budget_k for each wire k

where w_i is how far a volt at stage i moves the answer. The problem is convex in 1 / Rf. With a
price mu_k on each wire's current, its optimum is Rf_i^3 = sum_k mu_k gain_ki / (2 w_i^2).
"""

import numpy as np

from circuits.technologies.opamp.blocks import INVERTING, BlockKind
from circuits.technologies.opamp.linear.smallsignal import SmallSignal

_CURRENT_USED = 0.85
"""Of an op-amp's output current. The rest is for an ADC's stage, and for rounded resistors."""
_LEAST_IN_PARALLEL = 0.75
"""Of a stage's resistors, in least loads. Lower ones would only waste power."""
_ROUNDS = 150
_PRICE_STEP = 1.5
"""The power of its wire's relative load by which a price changes. Above 3 it would overshoot."""


def least_feedbacks(model: SmallSignal, equilibria: np.ndarray) -> dict[str, float]:
    """The Rf of each op-amp stage, in ohms. None is above what the model's stages have now."""
    blocks = [block for block in model.blocks if block.kind in INVERTING]
    stages = [model.stages[block.name] for block in blocks]
    least_load = model.hardware.opamp.min_load
    present = np.array([1 / stage.feedback for stage in stages])
    lowest = np.array([_LEAST_IN_PARALLEL * least_load * stage.noise_gain for stage in stages])
    most = np.maximum(present, 1 / lowest)

    # A reference has as many buffers as it needs. Any other source counts as one op-amp.
    wires = [*(block.name for block in model.blocks), *model.scales]
    row_of = {wire: row for row, wire in enumerate(wires)}
    gains = np.zeros((len(wires), len(blocks)))
    for column, block in enumerate(blocks):
        gains[row_of[block.name], column] = block.leak
        for wire, gain in zip(block.inputs, block.gains):
            if wire in row_of:
                gains[row_of[wire], column] += gain
    amperes = _CURRENT_USED * model.hardware.opamp.swing / least_load
    peaks = np.array([max(model.peak(wire), model.level) for wire in wires])
    budgets = np.maximum(amperes / peaks, gains @ present)

    weights = _influences(model, equilibria, [block.name for block in blocks])
    # The integrator with the largest Rf sets the speed of all, so none may be neglected.
    is_integrator = np.array([block.kind == BlockKind.INTEGRATOR for block in blocks])
    weights[is_integrator] = weights[is_integrator].max()
    siemens = _optimal_conductances(gains / budgets[:, None], weights, present, most)
    return {block.name: float(1 / each) for block, each in zip(blocks, siemens)}


def _influences(model: SmallSignal, equilibria: np.ndarray, names: list[str]) -> np.ndarray:
    """The most that a volt at each stage moves a variable, at any of the equilibria.

    A stage that was never seen to act may do so at other inputs, so none counts below the median.
    """
    largest = np.zeros(len(names))
    for equilibrium in equilibria:
        point = model.at(*model.split(equilibrium))
        influence = model.influence(point)
        acting = [0.0 if name in point.clamped else np.abs(influence[name]).max() for name in names]
        largest = np.maximum(largest, np.minimum(acting, 1.0))
    return np.maximum(largest, np.median(largest[largest > 0]))


def _optimal_conductances(
    loads: np.ndarray, weights: np.ndarray, least: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """The u that minimises sum (weights / u)^2, within its limits and with loads @ u <= 1."""
    prices = np.full(len(loads), np.mean((weights / least) ** 2))
    for _ in range(_ROUNDS):
        siemens = np.clip(np.cbrt(2 * weights**2 / (prices @ loads + 1e-300)), least, most)
        prices *= np.maximum(loads @ siemens, 0.5) ** _PRICE_STEP

    # The prices converge only slowly, so any overload that is left is taken off here.
    added = loads * (siemens - least)
    allowed = np.clip((1 - loads @ least) / np.maximum(added.sum(axis=1), 1e-300), 0, 1)
    shares = np.where(added > 0, allowed[:, None], 1.0).min(axis=0)
    return least + shares * (siemens - least)
