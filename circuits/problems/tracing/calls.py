"""Works out how to call a user's function: with x, SciPy's `args`, and the inputs that it asks for."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from circuits.common.errors import InputError

Call = Callable[[Callable[..., Any], Any, Mapping[str, Any]], Any]
"""Takes the function or a copy of it, x, and the inputs by name."""


class _Input(str):
    """Holds an input's place among the arguments."""


def with_arguments(fun: Any, args: Any, inputs: Sequence[str], takes_x: bool) -> Call:
    """A list of `args` is spread if the signature takes that, and is otherwise one argument, as in SciPy."""
    if not callable(fun):
        raise InputError(
            f"{fun!r:.60} is not a function. For a formula in text, use Problem.from_expression."
        )
    readings = (
        [args]
        if isinstance(args, tuple)
        else [tuple(args), (args,)]
        if isinstance(args, list)
        else [(args,)]
    )
    places, keywords = _fitted(fun, readings, inputs, takes_x)

    def call(function: Callable[..., Any], x: Any, live: Mapping[str, Any]) -> Any:
        filled = [live[value] if isinstance(value, _Input) else value for value in places]
        return function(*[x] * takes_x, *filled, **{name: live[name] for name in keywords})

    return call


def _fitted(
    fun: Any, readings: list[tuple[Any, ...]], inputs: Sequence[str], takes_x: bool
) -> tuple[list[Any], list[str]]:
    """The arguments after x, and the inputs that go by keyword."""
    try:
        signature = inspect.signature(fun)
    except (TypeError, ValueError):  # a built-in function may have none
        return list(readings[0]), []
    order = [name for name, each in signature.parameters.items() if each.kind < each.VAR_POSITIONAL]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    asked = [
        name
        for name in inputs
        if (takes_any or name in signature.parameters) and name not in order[:takes_x]
    ]
    attempts = [_placed(reading, order[takes_x:], asked) for reading in readings]
    if inputs and not asked:
        attempts += [([*reading, *map(_Input, inputs)], []) for reading in readings]
    for places, keywords in attempts:
        try:
            signature.bind(*[None] * takes_x, *places, **dict.fromkeys(keywords))
        except TypeError:
            continue
        return places, keywords
    offered = ["x"] * takes_x + [f"{len(readings[0])} value(s) from args"] * bool(readings[0])
    offered += [f"the input {name}" for name in inputs]
    raise InputError(
        f"The function takes {signature}, and is offered {', '.join(offered) or 'nothing'}. Make them agree."
    )


def _placed(
    args: tuple[Any, ...], order: list[str], asked: list[str]
) -> tuple[list[Any], list[str]]:
    """An input takes the parameter of its name, and `args` fill the others in turn."""
    places = list(args)
    for position, name in enumerate(order):
        if name in asked and position <= len(places):
            places.insert(position, _Input(name))
    return places, [name for name in asked if name not in order[: len(places)]]
