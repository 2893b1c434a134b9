"""TRANSITIONAL"""

# ruff: noqa: F401
from circuits.graph.jacobian import Jacobian
from circuits.graph.jacobian import median_sizes as usual
