"""Plots of results.

Each function draws on the Matplotlib `ax` that it is given, or else on a new figure, and returns
the axes.
"""

from emulator.opamp.kinds.budget import budget_ranking
from emulator.opamp.kinds.designs import design_front
from emulator.reports.kinds.closed_loop import loop_deviation, plant_control, plant_state
from emulator.reports.kinds.comparison import circuit_and_ode, error_trace
from emulator.reports.kinds.cost import costs
from emulator.reports.kinds.limits import limit_trials
from emulator.reports.kinds.networks import networks
from emulator.reports.kinds.solution import convergence
from emulator.reports.kinds.sweep import sweep_curve
from emulator.reports.kinds.verification import settling
from emulator.reports.kinds.yields import yield_errors
from emulator.reports.landscapes import basin_map, landscape, phase_portrait
from emulator.reports.run_plots import headroom, multipliers, transients
from emulator.reports.tracking_plots import (
    active_constraints,
    input_trace,
    moving_optimum,
    tracking_error,
)

__all__ = [
    "active_constraints",
    "basin_map",
    "budget_ranking",
    "circuit_and_ode",
    "convergence",
    "costs",
    "design_front",
    "error_trace",
    "headroom",
    "input_trace",
    "landscape",
    "limit_trials",
    "loop_deviation",
    "moving_optimum",
    "multipliers",
    "networks",
    "phase_portrait",
    "plant_control",
    "plant_state",
    "settling",
    "sweep_curve",
    "tracking_error",
    "transients",
    "yield_errors",
]
