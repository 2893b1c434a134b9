"""Finds networks by name. A module in `forms/` that defines NETWORK is one, and so is a file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from circuits.common.errors import InputError, choose
from circuits.common.lazy import modules
from circuits.networks.network import Network
from circuits.networks.user.loading import examples, load_network

DEFAULT_FORM = 4
BINARY_FORM = "anneal"
"""The default for a problem with binary variables."""

_PATH = re.compile(r"[/\\]|\.[A-Za-z]")
"""A path has a folder or an extension, and a name has neither."""

_added: list[Network] = []


def networks() -> list[Network]:
    """Every network that `form` can name."""
    built_in = [module.NETWORK for module in modules("circuits.networks.forms")]
    return [*built_in, *_added]


def network_named(name: object) -> Network:
    """The network with this name or alias, in any letter case, or in the file at this path.

    A Network stands for itself.
    """
    if isinstance(name, Network):
        return name
    if is_path(name):
        return load_network(Path(str(name).strip()))
    by_name = {
        str(known): network for network in networks() for known in (network.name, *network.aliases)
    }
    shortest_first = sorted(by_name, key=lambda known: (len(known), known))
    chosen = choose("network form", name, [*shortest_first, *examples()])
    return by_name[chosen] if chosen in by_name else load_network(chosen)


def is_path(form: object) -> bool:
    """Whether a value of `form` names a file."""
    return isinstance(form, PathLike) or (isinstance(form, str) and bool(_PATH.search(form)))


def reference_to(form: object) -> int | str:
    """The name or the path of a network, for a place that can hold only text."""
    network = network_named(form)
    if network.reference is None:
        raise InputError(
            f"The network {network.name!r} is in no file, and only a name or a path can be given "
            "here. Write it as a network file, or build the circuit with it."
        )
    return network.reference


@contextmanager
def registered(network: Network) -> Iterator[Network]:
    """Make a network from elsewhere known in this process, for the length of a `with` block."""
    _added.append(network)
    try:
        yield network
    finally:
        _added.remove(network)
