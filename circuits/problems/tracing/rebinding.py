"""Binds a user's names to stand-ins while a function is traced, and restores them afterwards.

The names are changed in the function's own module and closure. A copy of the function would not do,
since its helpers and methods look their names up too.
"""

import builtins
import sys
import threading
import types
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from circuits.problems.tracing.stand_ins import LIBRARIES, StandIn, built_in_stand_ins, stand_in

Namespace = dict[str, Any]
"""The globals of a module."""

_ONE_AT_A_TIME = threading.RLock()


def is_users_code(namespace: Namespace) -> bool:
    """Whether this module is neither ours, nor NumPy or SciPy, nor part of Python."""
    package = str(namespace.get("__name__")).partition(".")[0]
    # A user's own file may have the name of a standard module.
    is_installed_with_python = str(namespace.get("__file__")).startswith(sys.base_prefix)
    is_standard = package in sys.stdlib_module_names and is_installed_with_python
    return package not in (*LIBRARIES, "circuits") and not is_standard


@contextmanager
def standing_in(function: object, namespaces: list[Namespace]) -> Iterator[None]:
    """Put stand-ins into these modules, and into every closure that the function can reach."""
    with _ONE_AT_A_TIME, ExitStack() as undo:
        for namespace in namespaces:
            _rebind_globals(namespace, undo)
        _rebind_imports(namespaces, undo)
        _rebind_closures(function, undo)
        yield


def _rebind_globals(namespace: Namespace, undo: ExitStack) -> None:
    for name, value in list(namespace.items()):
        replacement = stand_in(value)
        if replacement is not value:
            namespace[name] = replacement
            undo.callback(namespace.__setitem__, name, value)
    for name, replacement in built_in_stand_ins().items():
        if name not in namespace:
            namespace[name] = replacement
            undo.callback(namespace.pop, name, None)


def _rebind_imports(namespaces: list[Namespace], undo: ExitStack) -> None:
    """Cover an `import numpy` inside one of the user's functions."""
    real_import = builtins.__import__

    def import_stand_in(*args: Any, **options: Any) -> Any:
        module = real_import(*args, **options)
        importer = args[1] if len(args) > 1 else None  # its globals
        is_users = any(importer is namespace for namespace in namespaces)
        return stand_in(module) if is_users else module

    undo.callback(setattr, builtins, "__import__", real_import)
    builtins.__import__ = StandIn(real_import, import_stand_in)


def _rebind_closures(function: object, undo: ExitStack) -> None:
    for cell in _reachable_cells(function):
        replacement = stand_in(cell.cell_contents)
        if replacement is not cell.cell_contents:
            undo.callback(setattr, cell, "cell_contents", cell.cell_contents)
            cell.cell_contents = replacement


def _reachable_cells(function: object) -> list[types.CellType]:
    """The closure cells of a callable, of the functions in those, and of any object's methods."""
    cells = []
    seen = {}  # it holds each object, so that no id is used again
    pending = [function]
    while pending:
        value = pending.pop()
        if id(value) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, types.FunctionType):
            closure = value.__closure__ if is_users_code(value.__globals__) else None
            for cell in closure or ():
                with suppress(ValueError):  # the cell's variable is not yet assigned
                    pending.append(cell.cell_contents)
                    cells.append(cell)
        elif isinstance(value, types.MethodType):
            pending += [value.__func__, value.__self__]
        elif isinstance(value, partial):
            pending.append(value.func)
        else:
            members = vars(value if isinstance(value, type) else type(value)).values()
            pending += [member for member in members if isinstance(member, types.FunctionType)]
    return cells
