"""TRANSITIONAL"""

# ruff: noqa: F401
from circuits.reductions.bounds.implied import implied
