"""TRANSITIONAL: this has moved to emulator.opamp.bench.testbench."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    return getattr(import_module("emulator.opamp.bench.testbench"), name)
