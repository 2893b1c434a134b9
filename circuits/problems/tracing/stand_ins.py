"""Stand-ins for the functions that would stop a symbol, such as np.zeros, float, min and max.

NumPy cannot hand these calls to us, since they make a new array or are no part of NumPy.
rebinding.py puts the stand-ins in place.
"""

import builtins
import threading
import types
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from circuits.problems.tracing.arrays import SCIPY_FUNCTIONS, sort
from circuits.problems.tracing.symbols import TracedNumber, as_symbols

LIBRARIES = ("numpy", "scipy")
"""The packages whose functions get stand-ins."""

_CONVERTERS = ("array", "asarray", "asanyarray", "ascontiguousarray")
_FILLERS = ("full", "full_like")
# The function may later store a symbol in an array that one of these made.
_ARRAY_MAKERS = (
    *_FILLERS,
    "array",
    "zeros",
    "ones",
    "empty",
    "eye",
    "identity",
    "zeros_like",
    "ones_like",
    "empty_like",
)
_FUNCTION_TYPES = (types.FunctionType, types.BuiltinFunctionType, np.ufunc, type(np.sum))


class StandIn:
    """Takes the place of a function, a type such as float, or a module.

    It does so only for the thread that made it. Any other thread gets the real thing.
    """

    def __init__(self, real: Any, instead: Callable[..., Any]) -> None:
        self._real = real
        self._instead = instead
        self._thread = threading.get_ident()

    def __call__(self, *args: Any, **options: Any) -> Any:
        function = self._instead if threading.get_ident() == self._thread else self._real
        return function(*args, **options)

    def __getattr__(self, name: str) -> Any:
        if name == "dtype" and isinstance(self._real, type):  # so that dtype=float still works
            return np.dtype(self._real)
        attribute = getattr(self._real, name)
        if isinstance(self._real, types.ModuleType) and threading.get_ident() == self._thread:
            return stand_in(attribute)
        return attribute

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._real)


def stand_in(value: Any) -> Any:
    """A stand-in for a function or a module of NumPy or SciPy. Anything else stays as it is."""
    if value is np.float64:
        return StandIn(value, _float)
    if not isinstance(value, (types.ModuleType, *_FUNCTION_TYPES)):
        return value
    if isinstance(value, np.ufunc) or _package(value) in LIBRARIES:
        return StandIn(value, partial(_call_library, value))
    return value


def built_in_stand_ins() -> dict[str, StandIn]:
    """A stand-in for each of Python's own functions that needs one, by its name."""
    replacements: dict[str, Callable[..., Any]] = {
        "float": _float,
        "min": partial(_extreme, min, np.minimum),
        "max": partial(_extreme, max, np.maximum),
        "sorted": _sorted,
    }
    return {name: StandIn(getattr(builtins, name), new) for name, new in replacements.items()}


def _package(value: object) -> str:
    if isinstance(value, types.ModuleType):
        module = value.__name__
    else:
        module = getattr(value, "__module__", "")
    return str(module).partition(".")[0]


def _call_library(function: Any, *args: Any, **options: Any) -> Any:
    """Call a function of NumPy or SciPy in such a way that it keeps symbols."""
    name = getattr(function, "__name__", "")
    if name in _CONVERTERS and _has_symbols(args[:1]):
        options.pop("dtype", None)
        return as_symbols(function(args[0], object, **options))
    if name in _FILLERS and _has_symbols(args[1:2]):
        return as_symbols(function(*args[:2], dtype=object))
    if name in _ARRAY_MAKERS:
        array = function(*args, **options)
        # An array of integers or booleans is meant for indexing, and stays as it is.
        return as_symbols(array.astype(object)) if array.dtype.kind in "fO" else array
    if _package(function) == "scipy" and name in SCIPY_FUNCTIONS and _has_symbols(args):
        function = SCIPY_FUNCTIONS[name]
    return as_symbols(function(*map(_as_symbols_if_any, args), **options))


def _has_symbols(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_symbols, value))
    if isinstance(value, np.ndarray):
        return value.dtype == object
    return isinstance(value, TracedNumber)


def _as_symbols_if_any(value: object) -> Any:
    """Turn a plain array or a flat list that holds symbols into an array whose calls come to us."""
    if isinstance(value, list | tuple) and _has_symbols(value):
        is_flat = all(np.isscalar(item) or isinstance(item, TracedNumber) for item in value)
        if is_flat:
            return as_symbols(np.array(value, object))
    return as_symbols(value)


def _extreme(original: Callable[..., Any], pairwise: np.ufunc, *args: Any, **options: Any) -> Any:
    """min or max with no comparison, and so with no branch."""
    items = list(args[0] if len(args) == 1 else args)
    if options.get("key") or not any(isinstance(item, TracedNumber) for item in items):
        return original(items, **options)
    return reduce(pairwise, items)


def _sorted(values: Iterable[Any], *, key: Any = None, reverse: bool = False) -> list[Any]:
    items = list(values)
    if key or not any(isinstance(item, TracedNumber) for item in items):
        return sorted(items, key=key, reverse=reverse)
    rising = list(sort(items))
    return rising[::-1] if reverse else rising


def _float(value: Any = 0.0) -> TracedNumber | float:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.item()
    return value if isinstance(value, TracedNumber) else float(value)
