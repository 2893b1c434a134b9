"""Finds networks by name. A module in `forms/` that defines NETWORK is one."""

from collections.abc import Iterator
from contextlib import contextmanager

from circuits.common.errors import choose
from circuits.common.lazy import modules
from circuits.networks.network import Network

DEFAULT_FORM = 4
BINARY_FORM = "anneal"
"""The default for a problem with binary variables."""

_added: list[Network] = []


def networks() -> list[Network]:
    """Every network that `form` can name."""
    built_in = [module.NETWORK for module in modules("circuits.networks.forms")]
    return [*built_in, *_added]


def network_named(name: object) -> Network:
    """The network with this name or alias, in any letter case. A Network stands for itself."""
    if isinstance(name, Network):
        return name
    by_name = {
        str(known): network for network in networks() for known in (network.name, *network.aliases)
    }
    shortest_first = sorted(by_name, key=lambda known: (len(known), known))
    return by_name[choose("network form", name, shortest_first)]


@contextmanager
def registered(network: Network) -> Iterator[Network]:
    """Make a network from elsewhere known in this process, for the length of a `with` block."""
    _added.append(network)
    try:
        yield network
    finally:
        _added.remove(network)
