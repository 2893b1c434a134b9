"""Places the components on one side of a PCB, as a start for routing. Sizes are in millimetres.

Each IC and each connector leads a group. Its decoupling capacitors take the nearest free places to
their pins. The parts of its stages follow, those on its inputs first, since a summing node must be
small. The groups then fill rows in the order of the signal, with the connectors on the left edge.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuits.technologies.opamp.pcb.components import Component, Pin
from circuits.technologies.opamp.pcb.land_patterns import LandPattern, Rectangle, land_pattern

_STEP = 0.5
"""Of the grid on which parts are placed."""
_CLEARANCE = 0.3
"""Between two courtyards."""
_GROUP_GAP = 3.0
"""Between two groups, for tracks."""
_EDGE_MARGIN = 4.0
_FIRST_RADIUS = 12.0
"""How far from its pad a free place is sought at first."""
_ASPECT = 1.4
"""Of the area that the groups fill: its width over its height."""
_ANGLES = (0, 90, 180, 270)
_FAR = 1e6

Point = tuple[float, float]


class Placement(NamedTuple):
    component: Component
    pattern: LandPattern
    x: float
    y: float
    angle: int
    """Degrees, anticlockwise as the PCB is seen from above."""

    def on_board(self, x: float, y: float) -> Point:
        """A point of the footprint."""
        dx, dy = {0: (x, y), 90: (y, -x), 180: (-x, -y), 270: (-y, x)}[self.angle]
        return self.x + dx, self.y + dy

    def pad(self, number: str) -> Point:
        pad = next(pad for pad in self.pattern.pads if pad.number == number)
        return self.on_board(pad.x, pad.y)

    @property
    def courtyard(self) -> Rectangle:
        left, top, right, bottom = self.pattern.courtyard
        xs, ys = zip(self.on_board(left, top), self.on_board(right, bottom))
        return Rectangle(min(xs), min(ys), max(xs), max(ys))


class BoardPlacement(NamedTuple):
    placements: list[Placement]
    outline: Rectangle


@dataclass
class _Group:
    """An IC or a connector at the origin, and what is placed round it."""

    placements: list[Placement]
    blocked: list[Rectangle] = field(default_factory=list)
    """Further room that parts must keep out of."""

    @property
    def leader(self) -> Component:
        return self.placements[0].component

    def add(self, component: Component, pattern: LandPattern, supplies: set[str]) -> None:
        pin, target = self._target(component, supplies)
        obstacles = np.array([*self.blocked, *(each.courtyard for each in self.placements)])
        radius = _FIRST_RADIUS
        while True:
            turned = [Placement(component, pattern, 0, 0, angle) for angle in _ANGLES]
            found = [_nearest_free(each, pin, target, obstacles, radius) for each in turned]
            distance, placement = min(found, key=lambda pair: pair[0])
            if distance <= radius:
                self.placements.append(placement)
                return
            radius *= 2

    def _target(self, component: Component, supplies: set[str]) -> tuple[str, Point]:
        """The component's pin that should be near something, and where that is."""
        leader = self.placements[0]
        if component.beside:
            return component.pins[0].number, leader.pad(component.beside[1])
        for pin in sorted(component.pins, key=lambda pin: _urgency(pin, self.leader, supplies)):
            for placed in self.placements:
                on_net = [other for other in placed.component.pins if other.net == pin.net]
                if on_net and (pin.net not in supplies or self.leader.kind == "connector"):
                    return pin.number, placed.pad(on_net[0].number)
        return component.pins[0].number, (0, 0)

    @property
    def extent(self) -> Rectangle:
        return _round(self.placements)


def place(components: Sequence[Component]) -> BoardPlacement:
    """Place every component whose footprint has a known land pattern."""
    patterns = {}
    for component in components:
        pattern = land_pattern(component.footprint)
        if pattern and {pin.number for pin in component.pins} <= {p.number for p in pattern.pads}:
            patterns[component.reference] = pattern
    known = [component for component in components if component.reference in patterns]
    supplies = {pin.net for part in known for pin in part.pins if pin.role.startswith("power")}

    groups = {}
    for component in filter(_leads_a_group, known):
        groups[component.reference] = _new_group(component, patterns[component.reference])
    leaders = _Leaders([group.leader for group in groups.values()], supplies)
    followers = [(leaders.of(part), part) for part in known if part.reference not in groups]
    followers.sort(key=lambda pair: _turn(pair[1], pair[0], supplies))
    for leader, part in followers:
        groups[leader.reference].add(part, patterns[part.reference], supplies)

    placements = _arranged(list(groups.values()))
    left, top, right, bottom = _round(placements)
    outline = Rectangle(
        math.floor(left - _EDGE_MARGIN),
        math.floor(top - _EDGE_MARGIN),
        math.ceil(right + _EDGE_MARGIN),
        math.ceil(bottom + _EDGE_MARGIN),
    )
    return BoardPlacement(placements, outline)


def _leads_a_group(component: Component) -> bool:
    return component.kind == "connector" or component.reference.startswith("U")


def _new_group(leader: Component, pattern: LandPattern) -> _Group:
    if leader.kind != "connector":
        return _Group([Placement(leader, pattern, 0, 0, 0)])
    left, top, right, bottom = pattern.courtyard
    upright = Placement(leader, pattern, 0, 0, 90 if right - left > bottom - top else 0)
    towards_edge = Rectangle(-_FAR, -_FAR, upright.courtyard.right, _FAR)
    return _Group([upright], [towards_edge])


class _Leaders:
    """Finds the IC or the connector that a part belongs with."""

    def __init__(self, leaders: Sequence[Component], supplies: set[str]) -> None:
        self.first_connector = next(each for each in leaders if each.kind == "connector")
        self.by_reference = {leader.reference: leader for leader in leaders}
        self.by_stage: dict[str, Component] = {}
        self.by_net: dict[str, Component] = {}
        # A package of switches serves several stages, each of which has an op-amp of its own.
        for leader in sorted(leaders, key=lambda leader: leader.kind == "switch"):
            for stage in [unit.part.block for unit in leader.units] or [leader.stage]:
                self.by_stage.setdefault(stage, leader)
            for pin in leader.pins:
                if pin.net not in supplies:
                    self.by_net.setdefault(pin.net, leader)

    def of(self, part: Component) -> Component:
        if part.beside and part.beside[0] in self.by_reference:
            return self.by_reference[part.beside[0]]
        if part.stage in self.by_stage:
            return self.by_stage[part.stage]
        wired = (self.by_net[pin.net] for pin in part.pins if pin.net in self.by_net)
        return next(wired, self.first_connector)


def _urgency(pin: Pin, leader: Component, supplies: set[str]) -> int:
    """0 for a pin on one of the leader's inputs, 1 on its other signals, and 2 elsewhere."""
    roles = {own.role for own in leader.pins if own.net == pin.net and pin.net not in supplies}
    if not roles:
        return 2
    return 0 if roles == {"input"} else 1


def _turn(part: Component, leader: Component, supplies: set[str]) -> tuple[bool, bool, int]:
    """The order in which the parts of a group choose their places."""
    urgency = min(_urgency(pin, leader, supplies) for pin in part.pins)
    return part.beside is None, part.kind == "test point", urgency


def _nearest_free(
    turned: Placement, pin: str, target: Point, obstacles: np.ndarray, radius: float
) -> tuple[float, Placement]:
    """The free place on the grid that brings a pin nearest to the target, and that distance."""
    pad_x, pad_y = turned.pad(pin)
    offsets = np.arange(-radius, radius + _STEP, _STEP)
    xs = _STEP * round((target[0] - pad_x) / _STEP) + offsets
    ys = _STEP * round((target[1] - pad_y) / _STEP) + offsets
    own = turned.courtyard
    left, top, right, bottom = obstacles.T[:, :, None]
    overlaps_in_x = (xs + own.right + _CLEARANCE > left) & (xs + own.left - _CLEARANCE < right)
    overlaps_in_y = (ys + own.bottom + _CLEARANCE > top) & (ys + own.top - _CLEARANCE < bottom)
    is_taken = (overlaps_in_x[:, :, None] & overlaps_in_y[:, None, :]).any(axis=0)
    distances = np.hypot((xs + pad_x - target[0])[:, None], (ys + pad_y - target[1])[None, :])
    distances[is_taken] = np.inf
    column, row = np.unravel_index(distances.argmin(), distances.shape)
    return float(distances[column, row]), turned._replace(x=float(xs[column]), y=float(ys[row]))


def _round(placements: Sequence[Placement]) -> Rectangle:
    """The rectangle round their courtyards."""
    lefts, tops, rights, bottoms = zip(*(placement.courtyard for placement in placements))
    return Rectangle(min(lefts), min(tops), max(rights), max(bottoms))


def _arranged(groups: Sequence[_Group]) -> list[Placement]:
    """The connectors' groups in one column, and the others in rows beside it."""
    sizes: Mapping[str, Point] = {group.leader.reference: _room(group) for group in groups}
    connectors = [group for group in groups if group.leader.kind == "connector"]
    ics = [group for group in groups if group.leader.kind != "connector"]

    placements = []
    y = 0.0
    for group in connectors:
        placements += _moved(group, 0, y)
        y += sizes[group.leader.reference][1]
    first_x = max(sizes[group.leader.reference][0] for group in connectors)

    area = sum(math.prod(sizes[group.leader.reference]) for group in ics)
    row_width = math.sqrt(_ASPECT * area)
    x = y = row_height = 0.0
    for group in ics:
        width, height = sizes[group.leader.reference]
        if x and x + width / 2 > row_width:
            y += row_height
            x = row_height = 0.0
        placements += _moved(group, first_x + x, y)
        x += width
        row_height = max(row_height, height)
    return placements


def _room(group: _Group) -> Point:
    left, top, right, bottom = group.extent
    return right - left + _GROUP_GAP, bottom - top + _GROUP_GAP


def _moved(group: _Group, left: float, top: float) -> list[Placement]:
    """With its top left corner there, to the nearest step of the grid."""
    extent = group.extent
    dx = _STEP * round((left - extent.left) / _STEP)
    dy = _STEP * round((top - extent.top) / _STEP)
    return [each._replace(x=each.x + dx, y=each.y + dy) for each in group.placements]
