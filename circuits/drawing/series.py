"""Finds the parts of a stage that lie in series, which are drawn along one wire."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from circuits.drawing.symbols import Link, Symbol

_LEADS = 12
"""Pixels of bare wire, at both ends together."""


class Series(NamedTuple):
    """Parts in series, from the net `start` to the net `end`."""

    start: str
    end: str
    links: tuple[Link, ...]

    @property
    def nets(self) -> tuple[str, str]:
        return self.start, self.end

    @property
    def length(self) -> float:
        """In pixels."""
        return sum(link.symbol.length for link in self.links) + _LEADS

    def reversed(self) -> "Series":
        links = tuple(Link(link.symbol, not link.forwards) for link in self.links[::-1])
        return Series(self.end, self.start, links)

    def towards(self, net: str) -> "Series":
        """Turned, if need be, so that it ends at this net."""
        return self if self.end == net else self.reversed()

    def away_from(self, net: str) -> "Series":
        return self.towards(net).reversed()


def in_series(parts: Sequence[Symbol], named: Collection[str]) -> list[Series]:
    """Join two-terminal parts wherever just two meet, unless that net must show its name."""
    found = [Series(part.pins[0].net, part.pins[1].net, (Link(part, True),)) for part in parts]
    ends_on_net = Counter(net for series in found for net in series.nets)
    for net, ends in ends_on_net.items():
        if ends != 2 or net in named:
            continue
        meeting = [series for series in found if net in series.nets]
        if len(meeting) != 2:
            continue
        first, second = meeting
        if set(first.nets) == set(second.nets):
            continue  # they are in parallel
        before = first.towards(net)
        after = second.away_from(net)
        found[found.index(first)] = Series(before.start, after.end, before.links + after.links)
        found.remove(second)
    return found
