"""A network as the user wrote it, checked as far as that can be done without a problem.

docs/reference/networks.md describes the format. Formulas are parsed as a problem's are, and nothing
in them is ever run as code.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError, unknown
from circuits.common.quantities import count, positive
from circuits.common.text import check_format, known_keys
from circuits.problems.expressions.functions import Operand
from circuits.problems.expressions.syntax import Tree, parse
from circuits.problems.expressions.tokens import canonical, is_name
from circuits.problems.variables import read_parameters

FORMAT = 3

VARIABLES = "x"
TIME = "t"
VECTORS = ("lower", "upper", "l1")
FUNCTIONS = ("grad", "smooth_grad", "project", "soft")
"""What the formulas may use, beside the states and all that a problem's formulas may."""

_KEYS = ("format", "name", "answer", "parameters", "states", "definitions", "rates")
_STATE_KEYS = ("lower", "upper", "start", "size")
_LONGEST_RAMP = 1e6
"""In eps. A run is followed for only a few times as long."""
_MOST_STATES = 64
_LONGEST_NAME = 60


class NetworkFormula(NamedTuple):
    text: str
    place: str
    """Where it stands in the file, for an error."""


class StateDeclaration(NamedTuple):
    """One vector of states. A side of its range that is None is found from trial runs."""

    lower: NetworkFormula | None = None
    upper: NetworkFormula | None = None
    start: NetworkFormula | None = None
    size: int | None = None
    """None gives it an entry for each variable."""


@dataclass(frozen=True, eq=False)
class NetworkDefinition:
    """Make one with `read_definition`."""

    name: str
    table: dict[str, Any]
    """What it was read from, as plain data that can be stored and read again."""
    parameters: dict[str, Operand]
    states: dict[str, StateDeclaration]
    """x comes first."""
    definitions: dict[str, NetworkFormula]
    """Named terms. Each may use those before it."""
    rates: dict[str, NetworkFormula]
    answer: NetworkFormula | None
    ramp_length: float | None
    """How long t must stay exact, in eps, if the user said."""

    def uses(self, *names: str) -> bool:
        """Whether a rate, a definition or the answer has any of these names or functions."""
        return not self._used_names.isdisjoint(names)

    @property
    def equation(self) -> str:
        """On one line, for the head of a deck."""
        parts = [f"eps d{name}/dt = {self.rates[name].text}" for name in self.states]
        parts += [f"{name} = {formula.text}" for name, formula in self.definitions.items()]
        if self.answer:
            parts.append(f"answer = {self.answer.text}")
        for name, value in self.parameters.items():
            if isinstance(value, float):
                parts.append(f"{name} = {value:.10g}")
        return " ".join("; ".join(parts).split())

    @cached_property
    def _used_names(self) -> frozenset[str]:
        formulas = [*self.definitions.values(), *self.rates.values()]
        if self.answer:
            formulas.append(self.answer)
        return frozenset(name for formula in formulas for name in _names_in(parse(formula.text)))


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Put the place in front of any error's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_definition(given: object, default_name: str) -> NetworkDefinition:
    """Check the parsed TOML of a network file, or a dictionary of the same shape."""
    table = known_keys(given, _KEYS, "the network")
    check_format(table.get("format", FORMAT), FORMAT, "It")
    name = _checked_title(table.get("name", default_name))
    taken = {VARIABLES, TIME, *VECTORS, *FUNCTIONS}

    with errors_at("[parameters]"):
        parameters = read_parameters(_section(table, "parameters"))
        for parameter in parameters:
            _take(parameter, taken)

    declared = _section(table, "states")
    ramp_length = _ramp_length(declared.pop(TIME, None))
    states = {VARIABLES: StateDeclaration()}
    for state, entry in declared.items():
        with errors_at(f"[states] {state:.60}"):
            if state != VARIABLES:
                _take(state, taken)
        states[state] = _state(state, entry)
    count(len(states), "The number of entries in [states]", _MOST_STATES)

    definitions = {}
    for term, text in _section(table, "definitions").items():
        place = f"[definitions] {term:.60}"
        with errors_at(place):
            _take(term, taken)
        definitions[term] = _formula(text, place)

    definition = NetworkDefinition(
        name=name,
        table=_plain(table) | {"format": FORMAT, "name": name},
        parameters=parameters,
        states=states,
        definitions=definitions,
        rates=_rates(_section(table, "rates"), list(states)),
        answer=_formula(table["answer"], "answer") if "answer" in table else None,
        ramp_length=ramp_length,
    )
    if definition.uses("grad") and definition.uses("smooth_grad", "l1"):
        raise InputError(
            "grad holds the abs terms, and l1 and smooth_grad keep them apart. Use either grad, or "
            "those two."
        )
    return definition


def _section(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    section = table.get(key, {})
    if not isinstance(section, Mapping):
        raise InputError(f"[{key}] must be a table of name = value pairs.")
    if isinstance(section.get("answer"), str):
        raise InputError(f"answer stands under [{key}]. Move it above the first [table].")
    entries = {canonical(str(name).strip()): value for name, value in section.items()}
    if len(entries) < len(section):
        raise InputError(f"[{key}] gives a name twice. Keep one.")
    return entries


def _checked_title(name: object) -> str:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f'The name must be one line of text, as in "inertial", not {name!r:.60}.')
    return name.strip()[:_LONGEST_NAME]


def _take(name: str, taken: set[str]) -> None:
    if not is_name(name):
        raise InputError(
            f"{name!r:.60} cannot be a name. Use letters, digits and underscores, a letter first."
        )
    if name in taken:
        raise InputError(f"{name!r} has a meaning already. Choose another name.")
    taken.add(name)


def _formula(given: object, place: str) -> NetworkFormula:
    """A formula whose syntax is right. A number stands for itself."""
    is_number = isinstance(given, int | float | np.number) and not isinstance(given, bool)
    text: Any = str(given) if is_number else given
    with errors_at(place):
        parse(text)
    return NetworkFormula(text, place)


def _state(name: str, given: object) -> StateDeclaration:
    """An entry of [states]: a table, or just the pair [lower, upper]."""
    place = f"[states] {name:.60}"
    if isinstance(given, list | tuple) and len(given) == 2:
        given = dict(zip(("lower", "upper"), given))
    entry = known_keys({} if given is None else given, _STATE_KEYS, place)
    if name == VARIABLES and entry.keys() - {"lower", "upper"}:
        raise InputError(
            f"{place} takes only lower and upper. Its size is the problem's, and the supervisor or "
            "--x0 gives its start."
        )
    size = entry.pop("size", None)
    if size is not None:
        size = count(size, f"{place}: The size", caps.VARIABLES)
    formulas = {key: _constant(value, f"{place}, {key}") for key, value in entry.items()}
    return StateDeclaration(**formulas, size=size)


def _constant(given: object, place: str) -> NetworkFormula | None:
    """A number, a formula or a list of those. An infinite side of a range is left open."""
    if isinstance(given, list | tuple | np.ndarray):
        entries = [_formula(entry, place).text for entry in given]
        return _formula(f"[{', '.join(entries)}]", place)
    if given is None or (isinstance(given, float) and np.isinf(given)):
        return None
    return _formula(given, place)


def _ramp_length(given: object) -> float | None:
    if given is None:
        return None
    place = f"[states] {TIME}"
    entry = known_keys(given, ("upper",), place)
    if "upper" not in entry:
        raise InputError(f"{place} gives the length of the ramp, as in t = {{ upper = 100 }}.")
    length = positive(entry["upper"], "", f"{place}: The upper end")
    if not 1 / _LONGEST_RAMP <= length <= _LONGEST_RAMP:
        raise InputError(f"{place}: The upper end is in units of ε, from 1e-6 to 1e6.")
    return length


def _rates(section: Mapping[str, Any], states: list[str]) -> dict[str, NetworkFormula]:
    for name in section:
        if name not in states:
            raise InputError(
                f"[rates]: {unknown('state', name, states)} Declare each further state in [states]."
            )
    for name in states:
        if name not in section:
            remedy = f'Add {name} = "...", which is eps * d{name}/dt.'
            if name == VARIABLES:
                remedy += " Every network has x: it is the state that takes each start."
            raise InputError(f"[rates] gives no rate for {name}. {remedy}")
    return {name: _formula(section[name], f"[rates] {name}") for name in states}


def _names_in(tree: Tree) -> Iterator[str]:
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node.name
        pending += node.children


def _plain(value: Any) -> Any:
    """The same data with lists in place of arrays and tuples, so that JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
