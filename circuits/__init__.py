"""Describes optimisation problems, and compiles them to SPICE circuits.

Make a `Problem`, and give it to `build` with any `Hardware`. The package `emulator` runs the
`Circuit` that results. Heavy modules are imported only when their names are first used.
"""

from typing import TYPE_CHECKING

from circuits.common.errors import InputError, NeurospiceError, SimulatorError
from circuits.common.lazy import exporter

if TYPE_CHECKING:
    from circuits.building import build
    from circuits.circuit.interface import Circuit
    from circuits.common.regions import Ball
    from circuits.hardware.description import Hardware
    from circuits.networks.network import Network
    from circuits.problems.problem import Problem

__all__ = [
    "Ball",
    "Circuit",
    "Hardware",
    "InputError",
    "Network",
    "NeurospiceError",
    "Problem",
    "SimulatorError",
    "build",
]

__getattr__ = exporter(
    __name__,
    {
        "Ball": "common.regions",
        "Circuit": "circuit.interface",
        "build": "building",
        "Hardware": "hardware.description",
        "Network": "networks.network",
        "Problem": "problems.problem",
    },
)
