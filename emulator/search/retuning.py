"""Builds an ideal network anew for the place where its search ended, and lets it settle again.

A build must suit the whole range. Its smoothing may then be too wide at the optimum, and its gains
too uneven. Only what the user left open is changed, and the answer is still a circuit's reading.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.regions import Box
from circuits.reductions.bounds.artificial import artificial_sides
from emulator.search.rebuilding import revise
from emulator.search.sequence import one_after_another
from emulator.search.state import SearchState
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory, Verdict

_ROUNDS = 5
_ZOOM = 100.0
"""A narrower range reaches this fraction of the last one to each side of the answer."""
_FURTHER_STARTS = 5
"""In a narrower range, which may show finer ripples."""
_RATE = 1e4
"""Of each variable by itself, in 1/eps. A valley 1e9 times flatter then still settles in time."""
_NEGLIGIBLE_CHANGE = 1e-7
"""As a share of the objective's size: a change in f that is not worth another circuit."""
_NOTABLE_SMOOTHING = 10
"""How many negligible changes the smoothing must amount to, for a narrower range to be tried."""
_ALREADY_THERE = 1e-9
"""Of full scale. A narrower circuit that would move the answer less than this is not run."""


def retune(
    search_state: SearchState, network: Circuit, run: Trajectory
) -> tuple[Circuit, Trajectory]:
    """The last circuit that did better, and the whole way to its answer; or else those given."""
    is_on_box = isinstance(network.problem.region, Box)
    if not network.exact or search_state.t_stop is not None or not is_on_box:
        return network, run
    if network.problem.is_binary.any():  # a narrower range would cut off one of the two values
        return network, run
    return revise(network, run, _Retuning(search_state))


@dataclass(frozen=True)
class _Retuning:
    search_state: SearchState
    rounds: int = _ROUNDS

    def proposals(self, circuit: Circuit, result: Trajectory, done: int) -> Iterator[Circuit]:
        left_open = self.search_state.dynamics.chosen
        x = result.reading
        is_usable = np.isfinite(circuit.problem.fun(x)) and result.verdict != Verdict.SATURATED
        if not is_usable or "gain" not in left_open:
            return
        notable = _NOTABLE_SMOOTHING * self._negligible(x)
        if "smoothing" in left_open and circuit.dynamics.smoothing_error(x) > notable:
            narrower = self._narrower(circuit, result)
            if narrower is not None:
                yield narrower
        if result.verdict == Verdict.SLOW:
            gains = circuit.dynamics.balanced_gains(x, _RATE)
            if gains is not None:
                yield circuit.rebuilt(gain=gains)

    def attempt(self, proposal: Circuit, result: Trajectory, done: int) -> Trajectory | None:
        """Run from the old answer and any further starts, and confirm the best at full accuracy."""
        search_state = self.search_state
        count = _FURTHER_STARTS if self._is_narrowed(proposal) else 0
        further = proposal.problem.region.sample(np.random.default_rng(0), count)
        runs = search_state.simulator.run([proposal], np.vstack([result.reading, further]))
        search_state.tally(runs)
        search_state.circuit_time += max(run.settling_time() or 0.0 for run in runs)
        better = [run for run in runs if self._improves(proposal, run, result)]
        if not better:
            return None
        best = min(better, key=self._merit)
        (confirmed,) = Simulator(search_state.simulator.engine).run([proposal], best.reading[None])
        search_state.tally([confirmed])
        if not self._improves(proposal, confirmed, result):
            return None
        if best is runs[0]:
            return one_after_another(result, best, confirmed)
        return one_after_another(result, confirmed)  # a run from elsewhere only found the start

    def _narrower(self, circuit: Circuit, run: Trajectory) -> Circuit | None:
        """The circuit for a small range round the answer, on which the smoothing is finer too."""
        x = run.reading
        whole = Box(self.search_state.problem.lower, self.search_state.problem.upper)
        reach = circuit.problem.region.width / _ZOOM
        near = Box(whole.project(x - reach), whole.project(x + reach))
        problem = replace(circuit.problem, region=near, given=whole)
        try:
            narrower = circuit.rebuilt(problem=problem, gain=None)
        except InputError:  # the range has shrunk to nothing
            return None
        if run.verdict != Verdict.SETTLED:
            return narrower
        dynamics = narrower.dynamics
        remaining = dynamics.classify(dynamics.equilibrium_state(x)).remaining
        return narrower if remaining > _ALREADY_THERE else None

    def _improves(self, circuit: Circuit, new: Trajectory, old: Trajectory) -> bool:
        if self._is_narrowed(circuit) and artificial_sides(circuit.problem, new.reading).any():
            return False
        negligible = self._negligible(old.reading)
        if new.verdict == Verdict.SETTLED and old.verdict != Verdict.SETTLED:
            return self._merit(new) < self._merit(old) + negligible
        is_alike = new.verdict == old.verdict != Verdict.FAILED
        return is_alike and self._merit(new) < self._merit(old) - negligible

    def _is_narrowed(self, circuit: Circuit) -> bool:
        return circuit.problem.region is not self.search_state.problem.region

    def _merit(self, run: Trajectory) -> float:
        return float(self.search_state.dynamics.merit(run.reading[None])[0])

    def _negligible(self, x: np.ndarray) -> float:
        value = abs(self.search_state.problem.fun(x))
        return _NEGLIGIBLE_CHANGE * max(value, min(self.search_state.dynamics.spread, 1.0))
