"""Builds an ideal network anew for the place where its search ended, and lets it settle again from there.

A build must suit the whole box. Its rounded kinks may then be too wide at the optimum, and its gains too uneven.
Only what the user left to us is changed, and the answer is still where a circuit rests.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.regions import Box
from circuits.networks.gradient.landscape import DENSE_UP_TO
from circuits.reductions.bounds.artificial import artificial_sides
from emulator.search.state import SearchState
from emulator.transients.curvature import examine
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory

_ROUNDS, _ZOOM, _RIVALS = 5, 100.0, 5
_RATE = 1e4
"""Of each variable by itself, in 1/eps. A valley 1e9 times flatter then still settles in the time allowed."""


def retune(
    search_state: SearchState, network: Circuit, run: Trajectory
) -> tuple[Circuit, Trajectory]:
    """The last circuit that did better, and its run; or else those given."""
    if (
        network.hardware
        or search_state.t_stop is not None
        or not isinstance(network.problem.region, Box)
    ):
        return network, run
    for _ in range(_ROUNDS):
        tries = (
            (other, _better_run(search_state, other, run))
            for other in _alternatives(search_state, network, run)
        )
        if not (found := next(((other, better) for other, better in tries if better), None)):
            break
        network, run = found
    return network, run


def _noise(search_state: SearchState, x: np.ndarray) -> float:
    """A change in f that is not worth another circuit."""
    return 1e-7 * max(abs(search_state.problem.fun(x)), min(search_state.dynamics.spread, 1.0))


def _alternatives(
    search_state: SearchState, network: Circuit, run: Trajectory
) -> Iterator[Circuit]:
    dynamics, problem, chosen, x = (
        network.dynamics,
        network.problem,
        search_state.dynamics.chosen,
        run.reading,
    )
    if not np.isfinite(problem.fun(x)) or run.verdict == "saturated" or "gain" not in chosen:
        return
    if "smoothing" in chosen and dynamics.smoothing_error(x) > 10 * _noise(search_state, x):
        whole, reach = (
            Box(search_state.problem.lower, search_state.problem.upper),
            problem.region.width / _ZOOM,
        )
        near = replace(
            problem, region=Box(whole.project(x - reach), whole.project(x + reach)), given=whole
        )
        with suppress(InputError):  # the range has shrunk to nothing
            closer = network.rebuilt(problem=near, gain=None)
            if (
                run.verdict != "settled"
                or examine(closer.dynamics, closer.dynamics.equilibrium_state(x), None).remaining
                > 1e-9
            ):
                yield closer
    if (
        run.verdict == "slow"
        and not len(problem.lower_limits)
        and len(dynamics.free) <= DENSE_UP_TO
    ):
        bends = np.abs(dynamics.landscape.hessians(dynamics.to_state(x)[None])[0].diagonal())
        if np.isfinite(bends).all() and bends.max() > 1e-100:
            gains = _RATE * dynamics.half_width**2 / np.maximum(bends, 1e-12 * bends.max())
            yield network.rebuilt(gain=gains.tolist())


def _better_run(search_state: SearchState, network: Circuit, old: Trajectory) -> Trajectory | None:
    """From the old answer, and in a narrower range also from a few other starts, since it may show finer ripples."""
    zoomed = network.problem.region is not search_state.problem.region
    others = network.problem.region.sample(np.random.default_rng(0), _RIVALS * zoomed)
    noise, merit = (
        _noise(search_state, old.reading),
        lambda run: float(search_state.dynamics.merit(run.reading[None])[0]),
    )

    def improves(new: Trajectory) -> bool:
        if zoomed and artificial_sides(network.problem, new.reading).any():
            return False
        if new.verdict == "settled" and old.verdict != "settled":
            return merit(new) < merit(old) + noise
        return new.verdict == old.verdict != "failed" and merit(new) < merit(old) - noise

    runs = search_state.simulator.run([network], np.vstack([old.reading, others]))
    search_state.tally(runs)
    search_state.circuit_time += max(run.settling_time() or 0.0 for run in runs)
    if not (best := min(filter(improves, runs), key=merit, default=None)):
        return None
    confirmed = Simulator(search_state.simulator.engine).run([network], best.reading[None])
    search_state.tally(confirmed)
    return next(filter(improves, confirmed), None)
