"""TRANSITIONAL"""

# ruff: noqa: F401
from circuits.networks.gradient.landscape import DENSE_UP_TO, Landscape, modes
