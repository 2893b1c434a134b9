"""TRANSITIONAL"""

# ruff: noqa: F401
from circuits.reductions.bounds.artificial import artificial_sides, binding_sides, widened
