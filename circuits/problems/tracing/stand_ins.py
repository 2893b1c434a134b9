"""Lets symbols through the names that would stop them, such as zeros, float, min and max.

While a function is traced, those names are bound to stand-ins in its module and its closure. A copy of the function
would not do, since its helpers and methods look their names up too. Other threads get the real things.
"""

import builtins
import sys
import threading
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, reduce
from typing import Any

import numpy as np

from circuits.problems.tracing.arrays import OF_SCIPY, sort
from circuits.problems.tracing.symbols import TracedNumber, traced

_LIBRARIES = ("numpy", "scipy")
_CONVERTERS = ("array", "asarray", "asanyarray", "ascontiguousarray")
_MAKERS = (
    "zeros",
    "ones",
    "empty",
    "full",
    "eye",
    "identity",
    "zeros_like",
    "ones_like",
    "empty_like",
    "full_like",
)
_ONE_AT_A_TIME = threading.RLock()


def _package(value: Any) -> str:
    home = (
        value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", "")
    )
    return str(home).partition(".")[0]


def is_users(names: dict[str, Any]) -> bool:
    """Whether these are the globals of code that we may stand in for."""
    package = str(names.get("__name__")).partition(".")[0]
    is_standard = package in sys.stdlib_module_names and str(names.get("__file__")).startswith(
        sys.base_prefix
    )
    return package not in (*_LIBRARIES, "circuits") and not is_standard


def _has_symbols(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_symbols, value))
    return (
        isinstance(value, TracedNumber) or isinstance(value, np.ndarray) and value.dtype == object
    )


def _marked(value: Any) -> Any:
    """A plain array or a flat list that holds symbols, as an array whose calls come to us."""
    if (
        isinstance(value, list | tuple)
        and _has_symbols(value)
        and all(np.isscalar(v) or isinstance(v, TracedNumber) for v in value)
    ):
        return traced(np.array(value, object))
    return traced(value)


def _holding_symbols(array: np.ndarray) -> Any:
    return traced(array.astype(object)) if array.dtype.kind in "fO" else array


def _call(function: Any, *args: Any, **options: Any) -> Any:
    name = getattr(function, "__name__", "")
    if name in _CONVERTERS and _has_symbols(args[:1]):
        return traced(
            function(args[0], object, **{key: options[key] for key in options if key != "dtype"})
        )
    if name in ("full", "full_like") and _has_symbols(args[1:2]):
        return traced(function(*args[:2], dtype=object))
    if name in (*_MAKERS, "array"):
        return _holding_symbols(function(*args, **options))
    if _package(function) == "scipy" and name in OF_SCIPY and _has_symbols(args):
        function = OF_SCIPY[name]
    return traced(function(*map(_marked, args), **options))


def _extreme(original: Callable[..., Any], pairwise: np.ufunc, *args: Any, **options: Any) -> Any:
    items = list(args[0] if len(args) == 1 else args)
    if options.get("key") or not any(isinstance(item, TracedNumber) for item in items):
        return original(items, **options)
    return reduce(pairwise, items)


def _sorted(values: Any, *, key: Any = None, reverse: bool = False) -> list[Any]:
    items = list(values)
    if key or not any(isinstance(item, TracedNumber) for item in items):
        return sorted(items, key=key, reverse=reverse)
    return list(sort(items))[:: -1 if reverse else 1]


def _float(value: Any = 0.0) -> Any:
    value = value.item() if isinstance(value, np.ndarray) and value.dtype == object else value
    return value if isinstance(value, TracedNumber) else float(value)


_BUILT_IN: dict[str, Callable[..., Any]] = {
    "float": _float,
    "min": partial(_extreme, min, np.minimum),
    "max": partial(_extreme, max, np.maximum),
    "sorted": _sorted,
}


class _StandIn:
    """For a function, a type such as float, or a module, whose functions get stand-ins in turn."""

    def __init__(self, real: Any, instead: Callable[..., Any]) -> None:
        self._real, self._instead, self._thread = real, instead, threading.get_ident()

    def __call__(self, *args: Any, **options: Any) -> Any:
        return (self._instead if threading.get_ident() == self._thread else self._real)(
            *args, **options
        )

    def __getattr__(self, name: str) -> Any:
        if name == "dtype" and isinstance(self._real, type):  # so that dtype=float still works
            return np.dtype(self._real)
        found = getattr(self._real, name)
        return (
            stand_in(found)
            if isinstance(self._real, types.ModuleType) and threading.get_ident() == self._thread
            else found
        )

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._real)


def stand_in(value: Any) -> Any:
    """The value itself, unless it is a function or a module of NumPy or SciPy."""
    if value is np.float64:
        return _StandIn(value, _float)
    if (
        isinstance(value, _StandIn)
        or not isinstance(value, types.ModuleType)
        and not _is_function(value)
    ):
        return value
    return (
        _StandIn(value, partial(_call, value))
        if isinstance(value, np.ufunc) or _package(value) in _LIBRARIES
        else value
    )


def _is_function(value: Any) -> bool:
    return isinstance(
        value, types.FunctionType | types.BuiltinFunctionType | np.ufunc | type(np.sum)
    )


@contextmanager
def standing_in(function: Any, modules: list[dict[str, Any]]) -> Iterator[None]:
    """In the globals of these modules, and in every closure that can be reached from the function."""
    with _ONE_AT_A_TIME, ExitStack() as undo:
        for names in modules:
            for name, value in list(names.items()):
                if (other := stand_in(value)) is not value:
                    names[name] = other
                    undo.callback(names.__setitem__, name, value)
            for name in _BUILT_IN.keys() - names.keys():
                names[name] = _StandIn(getattr(builtins, name), _BUILT_IN[name])
                undo.callback(names.pop, name, None)
        undo.callback(setattr, builtins, "__import__", builtins.__import__)
        builtins.__import__ = _StandIn(
            builtins.__import__, partial(_imported, builtins.__import__, modules)
        )
        for cell in _cells(function):
            if (other := stand_in(cell.cell_contents)) is not cell.cell_contents:
                undo.callback(setattr, cell, "cell_contents", cell.cell_contents)
                cell.cell_contents = other
        yield


def _imported(
    real: Callable[..., Any], modules: list[dict[str, Any]], *args: Any, **options: Any
) -> Any:
    """For an import inside one of the user's functions. The second argument is the importer's globals."""
    module = real(*args, **options)
    return stand_in(module) if args[1:] and any(args[1] is names for names in modules) else module


def _cells(function: Any) -> list[types.CellType]:
    cells, seen, pending = [], {}, [function]
    while pending:
        if id(value := pending.pop()) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, types.FunctionType):
            for cell in (value.__closure__ or ()) if is_users(value.__globals__) else ():
                with suppress(ValueError):  # not yet assigned
                    pending.append(cell.cell_contents)
                    cells.append(cell)
        elif isinstance(value, types.MethodType):
            pending += [value.__func__, value.__self__]
        elif isinstance(value, partial):
            pending.append(value.func)
        else:
            kind = value if isinstance(value, type) else type(value)
            pending += [
                each for each in vars(kind).values() if isinstance(each, types.FunctionType)
            ]
    return cells
