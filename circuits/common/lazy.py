"""Imports modules only when they are needed, so that the program starts quickly."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import Any


def exporter(package: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """Make a module-level `__getattr__` that imports each exported name on its first use.

    `homes` gives each name's module, relative to the package.
    """

    def __getattr__(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return __getattr__


@cache
def modules(package: str) -> list[ModuleType]:
    """Import every public module of a package that has one file for each of its members."""
    names = [found.name for found in iter_modules(import_module(package).__path__)]
    return [import_module(f"{package}.{name}") for name in names if not name.startswith("_")]
