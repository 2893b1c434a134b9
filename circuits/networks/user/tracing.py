"""Writes down the formulas of a network that is given as a Python function.

The function is called once, on symbols that stand for whole vectors. So the result suits a problem
of any size, and is text: it can be stored with a result, and sent to a worker, with no code.
"""

from __future__ import annotations

import inspect
import traceback
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from circuits.common.errors import InputError, unknown
from circuits.networks.user.definition import FUNCTIONS, TIME, VARIABLES, VECTORS
from circuits.problems.expressions.functions import ELEMENTWISE, REDUCTIONS

_OPERATORS = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "^",
    "matmul": "@",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
}
"""By the name of NumPy's function."""
_OTHER_NAMES = {"absolute": "abs", "fabs": "abs", "amax": "max", "amin": "min"}
_FUNCTIONS = (*ELEMENTWISE, *REDUCTIONS, "dot")


class _Unsupported(Exception):
    """The function did something to a symbol that no formula can say."""


class Term(NDArrayOperatorsMixin):
    """A vector or a number in a traced function: a `template`, filled with its `arguments`."""

    def __init__(self, template: str, *arguments: object) -> None:
        self.template = template
        self.arguments = arguments

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *arguments: Any, **keywords: Any
    ) -> Any:
        keywords.pop("out", None)  # of v += ..., which then names the new term
        if method != "__call__":
            raise _Unsupported(f"{ufunc.__name__}.{method} has no formula")
        return _numpy_call(ufunc.__name__, arguments, keywords)

    def __array_function__(
        self, function: Any, types: object, arguments: Sequence[Any], keywords: dict[str, Any]
    ) -> Term:
        return _numpy_call(function.__name__, arguments, keywords)

    def __getitem__(self, index: int | slice) -> Term:
        if isinstance(index, slice):
            parts = [index.start, index.stop, index.step]
            key = ":".join("" if part is None else str(int(part)) for part in parts)
        else:
            key = str(int(index))
        return Term(f"{{}}[{key}]", self)

    def sum(self) -> Term:
        return _call("sum", self)

    def mean(self) -> Term:
        return _call("mean", self)

    def dot(self, other: object) -> Term:
        return _call("dot", self, other)

    def clip(self, lower: object, upper: object) -> Term:
        return _call("clip", self, lower, upper)

    def __bool__(self) -> NoReturn:
        raise _Unsupported("it branches on a state. Use np.where, np.maximum or np.minimum")

    def __float__(self) -> NoReturn:
        raise _Unsupported("it takes a state as a plain number. Use NumPy's functions, not math's")

    def __iter__(self) -> NoReturn:
        raise _Unsupported("it loops over a state, whose length is open. Work on whole vectors")

    __len__ = __iter__


def _call(name: str, *arguments: object) -> Term:
    return Term(f"{name}({', '.join('{}' for _ in arguments)})", *arguments)


def _numpy_call(name: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> Term:
    if name == "norm" and "ord" in keywords:
        arguments = [*arguments, keywords.pop("ord")]
    if keywords:
        raise _Unsupported(f"np.{name} takes no keywords here")
    if name in _OPERATORS:
        return Term(f"({{}} {_OPERATORS[name]} {{}})", *arguments)
    if name == "negative":
        return Term("(-{})", *arguments)
    name = _OTHER_NAMES.get(name, name)
    if name not in _FUNCTIONS:
        raise _Unsupported(f"np.{name} has no formula")
    return _call(name, *arguments)


def traced_table(
    rates: Callable[..., Any],
    states: Mapping[str, Any],
    answer: Callable[..., Any] | str | None,
    parameters: Mapping[str, Any],
) -> dict[str, Any]:
    """The table that a network file with the same equation would hold."""
    state_names = list(dict.fromkeys([VARIABLES, *(name for name in states if name != TIME)]))
    known: dict[str, Any] = {
        name: Term(name) for name in (*state_names, TIME, *VECTORS, *parameters)
    }
    known |= {name: partial(_call, name) for name in FUNCTIONS}

    results = _by_state(_called(rates, known), state_names)
    if callable(answer):
        results["answer"] = _called(answer, known)
    writer = _FormulaWriter(list(results.values()), set(known))
    formulas = {name: writer.formula(term) for name, term in results.items()}
    table: dict[str, Any] = {}
    if answer is not None:
        table["answer"] = formulas.pop("answer", answer)
    return table | {
        "parameters": {**parameters, **writer.arrays},
        "states": dict(states),
        "definitions": writer.definitions,
        "rates": formulas,
    }


def _called(function: Callable[..., Any], known: Mapping[str, Any]) -> Any:
    """Call the function with whatever its parameters name."""
    arguments = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if name in known:
            arguments[name] = known[name]
        elif parameter.kind is parameter.VAR_KEYWORD:
            arguments |= known
        elif parameter.default is parameter.empty:
            raise InputError(
                f"{unknown('argument of the function:', name, known)} Declare each further state "
                "in `states`, and each constant in `parameters`."
            )
    try:
        return function(**arguments)
    except Exception as error:
        raise InputError(f"The function cannot become a network: {_explain(error)}") from None


def _explain(error: Exception) -> str:
    """Say why tracing failed, and quote the user's line."""
    cause = f"it raised {type(error).__name__}: {error}."
    if isinstance(error, _Unsupported):
        cause = f"{error}."
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.line and frame.filename != __file__:
            return f"{cause}\n  line {frame.lineno}: {frame.line}"
    return cause


def _by_state(result: Any, names: list[str]) -> dict[str, Any]:
    if isinstance(result, Mapping):
        return dict(result)
    rates = result if isinstance(result, tuple) else (result,)
    if len(rates) != len(names):
        raise InputError(
            f"The function returns {len(rates)} rate(s). Return one for each of "
            f"{', '.join(names)}: as a tuple in that order, or as a dictionary."
        )
    return dict(zip(names, rates))


class _FormulaWriter:
    """Terms as text. One that is used twice becomes a definition, and an array a parameter."""

    def __init__(self, results: list[Any], taken: set[str]) -> None:
        self.definitions: dict[str, str] = {}
        self.arrays: dict[str, list[Any]] = {}
        self._taken = taken
        self._named: dict[int, str] = {}
        self._uses: Counter[int] = Counter()
        pending = list(results)
        while pending:
            term = pending.pop()
            self._uses[id(term)] += 1
            if isinstance(term, Term) and self._uses[id(term)] == 1:
                pending += term.arguments
            elif isinstance(term, list):
                pending += term

    def formula(self, term: object) -> str:
        try:
            text = self._text(term)
        except RecursionError:
            raise InputError("The function's formulas nest too deeply. Simplify them.") from None
        return _unbracketed(term, text)

    def _text(self, term: object) -> str:
        if id(term) in self._named:
            return self._named[id(term)]
        if isinstance(term, list):
            return f"[{', '.join(map(self._text, term))}]"
        if not isinstance(term, Term):
            return self._constant(term)
        text = term.template.format(*map(self._text, term.arguments))
        if not term.arguments or self._uses[id(term)] == 1:
            return text
        name = self._new_name("term", term)
        self.definitions[name] = _unbracketed(term, text)
        return name

    def _constant(self, value: object) -> str:
        numbers = np.asarray(value)
        if numbers.dtype.kind not in "iuf":
            raise InputError(
                f"The function gives {value!r:.60}, where a formula of the states is needed."
            )
        if numbers.ndim == 0:
            text = repr(numbers.item())
            return f"({text})" if text.startswith("-") else text
        name = self._new_name("array", value)
        self.arrays[name] = numbers.tolist()
        return name

    def _new_name(self, stem: str, value: object) -> str:
        name = next(f"{stem}{k}" for k in count(1) if f"{stem}{k}" not in self._taken)
        self._taken.add(name)
        self._named[id(value)] = name
        return name


def _unbracketed(term: object, text: str) -> str:
    """Without the brackets that an operator's term puts round itself."""
    has_own_brackets = isinstance(term, Term) and term.template.startswith("(")
    return text[1:-1] if has_own_brackets and text.startswith("(") else text
