"""Traced numbers, and arrays of them, which NumPy's own functions accept.

NumPy hands every call that has one of these among its arguments to their `__array_ufunc__` or
`__array_function__` (NEP 13 and NEP 18). There it is carried out on graph values.
"""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from circuits.graph.core import Expr, Value, divide, power
from circuits.graph.elementary import NO_SLOPE, STEPS, UNARY
from circuits.graph.pieces import COMPARISONS, both, either, negation, product, truth, where
from circuits.problems.tracing.ufuncs import UFUNCS, unchanged

_CONVERTS_TO_FLOAT = (
    "it turns x into a plain number (math.sin and the like, or storing it in a float array that "
    "was made outside). Use np.sin and the like, and make arrays inside the function"
)


class Untraceable(Exception):
    """Its text completes "The function cannot become a circuit:"."""


def _refuse_branch(_: Value) -> bool:
    raise Untraceable("it branches on x")


DECIDE: ContextVar[Callable[[Value], bool]] = ContextVar("decide", default=_refuse_branch)
"""What Python's `if` makes of a condition on x. branches.py sets it."""
ARRAY_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}
"""Our own versions of some of NumPy's functions. arrays.py fills it."""


def graph_value(item: Any) -> Value:
    """The graph value of a traced number or a plain one."""
    return item.value if isinstance(item, TracedNumber) else float(item)


def as_symbols(result: Any) -> Any:
    """View an array of objects as `Symbols`, so that NumPy's calls on it come to us."""
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(Symbols) if result.ndim else result.item()
    return result


def lifted(function: Callable[..., Value]) -> Callable[..., Any]:
    """From a function of graph values, make one of traced or plain numbers, or arrays of them."""

    def on_any(*args: Any) -> Any:
        if all(isinstance(arg, TracedNumber | Real | np.bool_) for arg in args):
            return _on_scalars(function, *args)
        elementwise = np.frompyfunc(partial(_on_scalars, function), len(args), 1)
        return as_symbols(elementwise(*(np.asarray(arg, dtype=object) for arg in args)))

    return on_any


def _on_scalars(function: Callable[..., Value], *args: Any) -> "TracedNumber | float":
    result = function(*map(graph_value, args))
    return TracedNumber(result) if isinstance(result, Expr) else float(result)


def _array_ufunc(
    _: object, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
) -> Any:
    """Carry out a ufunc, or one of its methods such as `reduce`, on graph values."""
    arrays = [np.asarray(value, dtype=object) for value in inputs]
    options.pop("dtype", None)
    mask = options.pop("where", True) if method == "__call__" else True

    if ufunc is np.matmul or ufunc.__name__.endswith("(vectorized)"):
        result = ufunc(*arrays)  # these work on objects as they are
    elif method == "reduce" and options.get("axis", 0) is None:
        result = _reduce_all(_ufunc_on_symbols(ufunc), arrays[0], options)
    else:
        result = getattr(_ufunc_on_symbols(ufunc), method)(*arrays, **options)

    if out is None:
        return as_symbols(result)
    target = out[0]
    if target.dtype != object:
        raise Untraceable(_CONVERTS_TO_FLOAT)
    target[...] = result if mask is True else lifted(where)(mask, result, target)
    return target


def _ufunc_on_symbols(ufunc: np.ufunc) -> np.ufunc:
    name = ufunc.__name__
    if name in STEPS and name not in UFUNCS:
        raise Untraceable(f"it calls np.{name}, which {NO_SLOPE}")
    if name not in UFUNCS:
        raise Untraceable(f"it calls np.{name}, which has no circuit. Use elementary functions")
    function = partial(_on_scalars, UFUNCS[name])
    # The identity of logaddexp is -inf, which a graph cannot hold.
    if ufunc.identity is None or name == "logaddexp":
        return np.frompyfunc(function, ufunc.nin, 1)
    return np.frompyfunc(function, ufunc.nin, 1, identity=ufunc.identity)


def _reduce_all(ufunc: np.ufunc, array: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    """Reduce over every axis, which a ufunc with no identity does only to a flat array."""
    initial = {"initial": options["initial"]} if "initial" in options else {}
    result = np.array(ufunc.reduce(array.ravel(), **initial), object)
    return result.reshape((1,) * array.ndim) if options.get("keepdims") else result


def _array_function(self: object, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
    """Carry out any other function of NumPy: in our version if there is one, or else in its own."""
    if func in ARRAY_FUNCTIONS:
        return ARRAY_FUNCTIONS[func](*args, **kwargs)
    if func.__name__ in (*STEPS, "around"):
        raise Untraceable(f"it calls np.{func.__name__}, which {NO_SLOPE}")
    plain_array = np.empty(0)
    return as_symbols(plain_array.__array_function__(func, (np.ndarray,), args, kwargs))


def _refusing(cause: str) -> Callable[..., NoReturn]:
    def method(*_: object) -> NoReturn:
        raise Untraceable(cause)

    return method


class TracedNumber:
    """A number that depends on x. Arithmetic on it adds nodes to the graph."""

    # What code may ask of a NumPy scalar.
    shape = ()
    ndim = 0
    size = 1

    def __init__(self, value: Value) -> None:
        self.value = value

    def __bool__(self) -> bool:
        return DECIDE.get()(truth(self.value))

    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function

    __add__ = __radd__ = lifted(operator.add)
    __sub__ = lifted(operator.sub)
    __rsub__ = lifted(lambda a, b: b - a)
    __mul__ = __rmul__ = lifted(product)
    __truediv__ = lifted(divide)
    __rtruediv__ = lifted(lambda a, b: divide(b, a))
    __pow__ = lifted(power)
    __rpow__ = lifted(lambda a, b: power(b, a))
    __neg__ = lifted(operator.neg)
    __abs__ = lifted(UNARY["abs"])
    __pos__ = item = conjugate = copy = lifted(unchanged)

    __lt__ = lifted(COMPARISONS["<"])
    __le__ = lifted(COMPARISONS["<="])
    __gt__ = lifted(COMPARISONS[">"])
    __ge__ = lifted(COMPARISONS[">="])
    __eq__ = lifted(COMPARISONS["=="])
    __ne__ = lifted(COMPARISONS["!="])
    __and__ = __rand__ = lifted(both)
    __or__ = __ror__ = lifted(either)
    __invert__ = lifted(negation)

    __float__ = _refusing(_CONVERTS_TO_FLOAT)
    __int__ = __round__ = __floor__ = __ceil__ = _refusing(f"it rounds x, which {NO_SLOPE}")
    __mod__ = __floordiv__ = __int__


# NumPy applies a function to a plain array of objects by calling the method of that name.
for _name in (*UNARY, "fabs", "hypot", "arctan2"):
    setattr(TracedNumber, _name, lifted(UFUNCS[_name]))


class Symbols(np.ndarray):
    """An array of traced numbers."""

    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_with_masks_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        is_mask_on_x = isinstance(key, Symbols) and key.shape == self.shape
        if is_mask_on_x and not np.ndim(value):  # x[x < 0] = 0 needs no branch
            super().__setitem__(..., lifted(where)(key, value, self))
        else:
            super().__setitem__(_with_masks_decided(key), value)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        """Rounds nothing. A condition is 0 or 1 already, and any other value fails the check."""
        return lifted(truth)(self) if np.dtype(dtype) == bool else self.copy()


def _with_masks_decided(key: Any) -> Any:
    """Turn each mask that depends on x into a plain one. That is a branch for each entry."""
    if isinstance(key, tuple):
        return tuple(map(_with_masks_decided, key))
    if isinstance(key, np.ndarray) and key.dtype == object:
        return np.asarray(key).astype(bool)
    return key
