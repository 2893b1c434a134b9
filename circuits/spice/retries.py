"""The ladder of attempts at a transient, which the engines and the exported decks all climb."""

from typing import NamedTuple

from circuits.spice.options import Solver

_LOOSER_CURRENT = 1e3
_LOOSER_NEWTON = 10
"""A run mostly fails in Newton's method, so these factors ease that and leave the step control."""
_LEAST_STEPS = 500
"""A retry takes at least this many steps, since ngspice's shortest step is tied to its longest."""


class Retry(NamedTuple):
    """How one attempt at a transient differs from the first."""

    patient: bool = False
    """Give the solver more room to converge."""
    from_zero: bool = False
    """Power the circuit up from 0 V, in place of solving for its operating point."""
    other_method: bool = False
    """Swap Gear's method and the trapezoidal rule."""

    def solver(self, first: Solver, shunted: bool) -> Solver:
        """ngspice's settings for this attempt. A patient one may have its nodes `shunted`."""
        solver = first
        if self.patient:
            solver = solver._replace(
                abstol=_LOOSER_CURRENT * first.abstol,
                newton=_LOOSER_NEWTON * first.newton,
                shunted=shunted,
            )
        if self.other_method:
            solver = solver._replace(method="trap" if first.method == "gear" else "gear")
        return solver

    def max_step(self, duration: float, first: float | None) -> float | None:
        """This attempt's cap on the time step, in seconds, given that of the first attempt."""
        if not self.patient:
            return first
        return min(first or duration, duration / _LEAST_STEPS)


FIRST_ATTEMPT = Retry()
RETRIES = (Retry(patient=True, from_zero=True), Retry(patient=True, other_method=True))
ATTEMPTS = (FIRST_ATTEMPT, *RETRIES)
