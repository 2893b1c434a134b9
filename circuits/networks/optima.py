"""TRANSITIONAL"""

# ruff: noqa: F401
from circuits.solvers.ipopt import local_optimum, nearest_feasible
