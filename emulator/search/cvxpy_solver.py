"""A simulated circuit as a solver for CVXPY, which is imported only when one is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from circuits.common.text import AnyPath
from circuits.hardware.description import Hardware
from circuits.problems.readers.python import require_cvxpy

if TYPE_CHECKING:
    from emulator.search.cvxpy_interface import CircuitSolver


def cvxpy_solver(
    hardware: AnyPath | Hardware = "behavioral",
    epsilon: float | str | None = None,
    *,
    form: int | str | None = None,
    sample: int | None = None,
) -> CircuitSolver:
    """Make a solver object for CVXPY's ``problem.solve(solver=...)``.

    It builds a circuit for a linear or quadratic program, and runs it in ngspice. The variables'
    values are the circuit's reading, and the constraints' dual values come from its integrators.
    Further keywords of `solve` go to `minimize`, whose result is in ``solver_stats.extra_stats``.

    Parameters
    ----------
    hardware, epsilon, form : optional
        As for `build`.
    sample : int, optional
        The seed of a Monte Carlo sample. By default the parts are nominal.

    Returns
    -------
    CircuitSolver
        With it, the status is "optimal" on ideal sources, and "optimal_inaccurate" on real parts.
        A circuit whose reading fails the judge raises CVXPY's SolverError, with the reason.

    Raises
    ------
    InputError
        If CVXPY is not installed.
    """
    require_cvxpy()
    from emulator.search.cvxpy_interface import CircuitSolver

    return CircuitSolver(hardware, epsilon, form, sample)
