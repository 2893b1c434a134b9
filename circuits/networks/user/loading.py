"""Makes a user's network from a file, a shipped example, a table or a function."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError, unknown
from circuits.common.text import AnyPath, file_stem, read_toml
from circuits.networks.user.definition import errors_at, read_definition
from circuits.networks.user.network import UserNetwork
from circuits.networks.user.tracing import traced_table


def examples() -> dict[str, Path]:
    """The file of each shipped network, by its name."""
    return {file.stem: file for file in sorted(Path(__file__).parent.glob("examples/*.toml"))}


def load_network(
    source: AnyPath | Mapping[str, Any], parameters: Mapping[str, Any] | None = None
) -> UserNetwork:
    """Read an example, a file or a table, with other values for any of its `parameters`."""
    if isinstance(source, Mapping):
        return UserNetwork.of(read_definition(_changed(source, parameters), "network"))
    name = str(source).strip()
    is_example = isinstance(source, str) and name.lower() in examples()
    path = examples()[name.lower()] if is_example else Path(name).expanduser()
    table = read_toml(path)
    with errors_at(name):
        definition = read_definition(_changed(table, parameters), file_stem(path))
    if parameters:  # the file alone no longer gives this network
        return UserNetwork.of(definition)
    return UserNetwork.of(definition, name.lower() if is_example else name)


def trace_network(
    rates: Callable[..., Any],
    states: Sequence[str] | Mapping[str, Any],
    answer: Callable[..., Any] | str | None,
    parameters: Mapping[str, Any] | None,
    name: str | None,
) -> UserNetwork:
    """The network whose formulas are those of a function. `Network.from_function` explains."""
    if not callable(rates):
        raise InputError(f"{rates!r:.60} is no function. Give formulas to Network.load.")
    if not isinstance(states, Mapping):
        states = {state: {} for state in ([states] if isinstance(states, str) else states)}
    table = traced_table(rates, states, answer, parameters or {})
    own_name = getattr(rates, "__name__", "network").strip("<>")
    return UserNetwork.of(read_definition(table, own_name if name is None else name))


def _changed(table: Mapping[str, Any], parameters: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not parameters:
        return table
    known = table.get("parameters")
    if not isinstance(known, Mapping) or not known:
        raise InputError("This network has no [parameters] to change.")
    for name in parameters:
        if name not in known:
            raise InputError(unknown("parameter", name, known))
    return {**table, "parameters": {**known, **parameters}}
