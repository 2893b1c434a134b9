"""Traced numbers, and arrays of them, which NumPy's own functions accept."""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from circuits.graph.core import Expr, Value, divide, power
from circuits.graph.elementary import BINARY, NO_SLOPE, STEPS, UNARY
from circuits.graph.pieces import COMPARISONS, both, either, negation, product, truth, where

CONVERSION = (
    "it turns x into a plain number (math.sin and the like, or storing it in a float array that was made outside). "
    "Use np.sin and the like, and make arrays inside the function"
)
_UFUNCS: dict[str, Callable[..., Value]] = {
    **UNARY,
    **BINARY,
    **{"add": operator.add, "subtract": operator.sub, "multiply": product, "divide": divide},
    **{"float_power": power, "fmax": BINARY["max"], "fmin": BINARY["min"], "where": where},
    **{
        "absolute": UNARY["abs"],
        "fabs": UNARY["abs"],
        "negative": operator.neg,
        "reciprocal": partial(divide, 1.0),
    },
    **dict.fromkeys(["positive", "conjugate"], lambda u: u),
    **dict.fromkeys(["deg2rad", "radians"], lambda u: u * (np.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda u: u * (180 / np.pi)),
    **{"greater": COMPARISONS[">"], "greater_equal": COMPARISONS[">="], "equal": COMPARISONS["=="]},
    **{"less": COMPARISONS["<"], "less_equal": COMPARISONS["<="], "not_equal": COMPARISONS["!="]},
    **dict.fromkeys(["logical_and", "bitwise_and"], both),
    **dict.fromkeys(["logical_or", "bitwise_or"], either),
    **dict.fromkeys(["logical_not", "invert"], negation),
    "real": lambda u: u,
    "imag": lambda u: 0.0,
    "isnan": lambda u: float(u != u),
    "isfinite": lambda u: float(isinstance(u, Expr) or np.isfinite(u)),
    "copysign": lambda a, b: where(COMPARISONS["<"](b, 0.0), -UNARY["abs"](a), UNARY["abs"](a)),
    "cbrt": lambda u: power(BINARY["max"](u, 0.0), 1 / 3) - power(BINARY["max"](-u, 0.0), 1 / 3),
    "clip": lambda u, low, high: BINARY["min"](BINARY["max"](u, low), high),
    "huber": lambda d, r: where(
        COMPARISONS["<="](UNARY["abs"](r), d), r * r / 2, d * (UNARY["abs"](r) - d / 2)
    ),
    "log_expit": lambda u: -UNARY["softplus"](-u),
    "ndtr": lambda u: (1 + UNARY["erf"](u / np.sqrt(2))) / 2,
}


class Untraceable(Exception):
    """Its text completes "The function cannot become a circuit:"."""


def _undecided(_: Value) -> bool:
    raise Untraceable("it branches on x")


DECIDE: ContextVar[Callable[[Value], bool]] = ContextVar("decide", default=_undecided)
"""What Python's `if` makes of a condition."""
ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {}
"""Our own versions of NumPy's functions. arrays.py fills it."""


def _refuse(cause: str) -> Callable[..., NoReturn]:
    def method(*_: object) -> NoReturn:
        raise Untraceable(cause)

    return method


def plain(item: Any) -> Value:
    return item.value if isinstance(item, TracedNumber) else float(item)


def _on_symbols(function: Callable[..., Value], *args: Any) -> Any:
    result = function(*map(plain, args))
    return TracedNumber(result) if isinstance(result, Expr) else float(result)


def lifted(function: Callable[..., Value]) -> Callable[..., Any]:
    """From a function of graph values, one of symbols, numbers, and arrays or lists of them."""

    def on_any(*args: Any) -> Any:
        if all(isinstance(arg, TracedNumber | Real | np.bool_) for arg in args):
            return _on_symbols(function, *args)
        elementwise = np.frompyfunc(partial(_on_symbols, function), len(args), 1)
        return traced(elementwise(*(np.asarray(arg, dtype=object) for arg in args)))

    return on_any


def traced(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(Symbols) if result.ndim else result.item()
    return result


def _ufunc_call(
    _: Any, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
) -> Any:
    arrays, name = [np.asarray(value, dtype=object) for value in inputs], ufunc.__name__
    options.pop("dtype", None)
    mask = options.pop("where", True) if method == "__call__" else True
    if ufunc is np.matmul or name.endswith("(vectorized)"):
        result = ufunc(*arrays)
    elif name in _UFUNCS:
        identity = (
            {} if ufunc.identity is None or name == "logaddexp" else {"identity": ufunc.identity}
        )
        elementwise = np.frompyfunc(partial(_on_symbols, _UFUNCS[name]), ufunc.nin, 1, **identity)
        if method == "reduce" and options.get("axis", 0) is None:
            shape = (1,) * arrays[0].ndim * bool(options.pop("keepdims", False))
            options = {key: value for key, value in options.items() if key == "initial"}
            result = np.array(elementwise.reduce(arrays[0].ravel(), **options), object).reshape(
                shape
            )
        else:
            result = getattr(elementwise, method)(*arrays, **options)
    else:
        reason = NO_SLOPE if name in STEPS else "has no circuit. Use elementary functions"
        raise Untraceable(f"it calls np.{name}, which {reason}")
    if out is None:
        return traced(result)
    if out[0].dtype != object:
        raise Untraceable(CONVERSION)
    out[0][...] = result if mask is True else lifted(where)(mask, result, out[0])
    return out[0]


def _array_call(self: Any, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
    if func in ARRAY_FUNCTIONS:
        return ARRAY_FUNCTIONS[func](*args, **kwargs)
    if func.__name__ in (*STEPS, "around"):
        raise Untraceable(f"it calls np.{func.__name__}, which {NO_SLOPE}")
    return traced(
        np.empty(0).__array_function__(func, (np.ndarray,), args, kwargs)
    )  # NumPy's own version


class TracedNumber:
    """One traced number."""

    shape, ndim, size = (), 0, 1

    def __init__(self, value: Value) -> None:
        self.value = value

    def __bool__(self) -> bool:
        return DECIDE.get()(truth(self.value))

    __array_ufunc__, __array_function__ = _ufunc_call, _array_call
    __add__ = __radd__ = lifted(operator.add)
    __sub__, __rsub__ = lifted(operator.sub), lifted(lambda a, b: b - a)
    __mul__ = __rmul__ = lifted(product)
    __truediv__, __rtruediv__ = lifted(divide), lifted(lambda a, b: divide(b, a))
    __pow__, __rpow__ = lifted(power), lifted(lambda a, b: power(b, a))
    __neg__, __abs__, __invert__ = lifted(operator.neg), lifted(UNARY["abs"]), lifted(negation)
    __and__ = __rand__ = lifted(both)
    __or__ = __ror__ = lifted(either)
    __lt__, __le__, __gt__, __ge__ = (lifted(COMPARISONS[sign]) for sign in ("<", "<=", ">", ">="))
    __eq__, __ne__ = lifted(COMPARISONS["=="]), lifted(COMPARISONS["!="])
    __pos__ = item = conjugate = copy = lifted(lambda u: u)
    __float__ = _refuse(CONVERSION)
    __int__ = __round__ = __mod__ = __floordiv__ = __floor__ = __ceil__ = _refuse(
        f"it rounds x, which {NO_SLOPE}"
    )


# NumPy applies a function to a plain array of objects by calling the method of that name.
for _name in (*UNARY, "fabs", "hypot", "arctan2"):
    setattr(TracedNumber, _name, lifted(_UFUNCS[_name]))


def _decided(key: Any) -> Any:
    """A mask that depends on x is a branch for each entry."""
    if isinstance(key, tuple):
        return tuple(map(_decided, key))
    return (
        np.asarray(key).astype(bool) if isinstance(key, np.ndarray) and key.dtype == object else key
    )


class Symbols(np.ndarray):
    """An array of traced numbers."""

    __array_ufunc__, __array_function__ = _ufunc_call, _array_call

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, Symbols) and key.shape == self.shape and not np.ndim(value):
            key, value = ..., lifted(where)(key, value, self)
        super().__setitem__(_decided(key), value)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        """Conditions are 0 or 1 already. Any other value that is rounded here fails the check of the trace."""
        return lifted(truth)(self) if np.dtype(dtype) == bool else self.copy()
