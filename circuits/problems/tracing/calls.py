"""Works out how to call a user's function: with x, SciPy's `args`, and the inputs that it names."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from circuits.common.errors import InputError

Call = Callable[[Callable[..., Any], Any, Mapping[str, Any]], Any]
"""Takes the function or a stand-in for it, x, and the live inputs by name."""


class _InputSlot(NamedTuple):
    """Holds the place of a live input among the positional arguments."""

    name: str


class _Arguments(NamedTuple):
    positional: list[Any]
    """Those after x."""
    by_keyword: list[str]
    """The names of live inputs."""


def with_arguments(fun: object, args: object, inputs: Sequence[str], takes_x: bool) -> Call:
    """Find a way to call `fun` that its signature allows."""
    if not callable(fun):
        raise InputError(
            f"{fun!r:.60} is not a function. For a formula in text, use Problem.from_expression."
        )
    arguments = _fit_to_signature(fun, _readings_of(args), inputs, takes_x)

    def call(function: Callable[..., Any], x: Any, values: Mapping[str, Any]) -> Any:
        positional = [
            values[argument.name] if isinstance(argument, _InputSlot) else argument
            for argument in arguments.positional
        ]
        if takes_x:
            positional.insert(0, x)
        return function(*positional, **{name: values[name] for name in arguments.by_keyword})

    return call


def _readings_of(args: object) -> list[tuple[Any, ...]]:
    """A list is spread if the signature allows that. Otherwise it is one argument, as in SciPy."""
    if isinstance(args, tuple):
        return [args]
    if isinstance(args, list):
        return [tuple(args), (args,)]
    return [(args,)]


def _fit_to_signature(
    fun: Callable[..., Any], readings: list[tuple[Any, ...]], inputs: Sequence[str], takes_x: bool
) -> _Arguments:
    try:
        signature = inspect.signature(fun)
    except (TypeError, ValueError):  # a built-in function may have none
        return _Arguments(list(readings[0]), [])

    parameters = signature.parameters
    positional = [name for name, each in parameters.items() if each.kind < each.VAR_POSITIONAL]
    takes_any_keyword = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    x_slot = ["x"] if takes_x else []
    names_of_x = positional[: len(x_slot)]
    named_inputs = [
        name
        for name in inputs
        if (takes_any_keyword or name in parameters) and name not in names_of_x
    ]

    attempts = [_place(args, positional[len(x_slot) :], named_inputs) for args in readings]
    if inputs and not named_inputs:  # it may take them all in their order, under other names
        attempts += [_Arguments([*args, *map(_InputSlot, inputs)], []) for args in readings]
    for attempt in attempts:
        try:
            signature.bind(*x_slot, *attempt.positional, **dict.fromkeys(attempt.by_keyword))
        except TypeError:
            continue
        return attempt

    offered = list(x_slot)
    if readings[0]:
        offered.append(f"{len(readings[0])} value(s) from args")
    offered += [f"the input {name}" for name in inputs]
    raise InputError(
        f"The function takes {signature}, and is offered {', '.join(offered) or 'nothing'}. "
        "Make them agree."
    )


def _place(args: tuple[Any, ...], parameters: list[str], inputs: list[str]) -> _Arguments:
    """An input takes the parameter of its name, and `args` fill the others in turn."""
    positional = list(args)
    for position, name in enumerate(parameters):
        if name in inputs and position <= len(positional):
            positional.insert(position, _InputSlot(name))
    filled = parameters[: len(positional)]
    return _Arguments(positional, [name for name in inputs if name not in filled])
