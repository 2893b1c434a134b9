"""TRANSITIONAL"""

# ruff: noqa: F401
from typing import Any


def examine(dynamics: Any, state: Any, measured: Any) -> Any:
    return dynamics.classify(state, measured)
