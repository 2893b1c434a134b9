"""The roles of a subcircuit's pins, and what each has to do with the problem."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from circuits.common.errors import InputError, choose, unknown
from circuits.common.quantities import quantity
from circuits.common.text import listed
from circuits.networks.dynamics import Dynamics

EVERY_PIN = "*"
"""In a table of scales or offsets, the key of the value for pins that have none of their own."""


class RoleKind(StrEnum):
    """The word before the colon, as in "start:x"."""

    OUTPUT = "output"
    START = "start"
    INPUT = "input"
    TRIM = "trim"
    SUPPLY = "supply"
    RESET = "reset"
    RUN = "run"
    GROUND = "ground"
    OPEN = "open"


_WITHOUT_SUBJECT = (RoleKind.RESET, RoleKind.RUN, RoleKind.GROUND, RoleKind.OPEN)
_SIGNALS = (RoleKind.OUTPUT, RoleKind.START, RoleKind.INPUT, RoleKind.TRIM)


class PinRole(NamedTuple):
    kind: RoleKind
    subject: str = ""
    """The name of its variable or input, or a supply's voltage."""

    @classmethod
    def read(cls, text: str) -> "PinRole":
        """A role as the hardware file writes it. A name alone is that variable's output."""
        word, colon, subject = (part.strip() for part in text.partition(":"))
        if not colon and word.lower() in _WITHOUT_SUBJECT:
            return cls(RoleKind(word.lower()))
        if not colon:
            return cls(RoleKind.OUTPUT, word)
        role = cls(RoleKind(choose("pin role", word, [*_SIGNALS, RoleKind.SUPPLY])), subject)
        if role.kind == RoleKind.SUPPLY:
            quantity(subject, "V", "A supply")
        return role

    def __str__(self) -> str:
        if self.kind == RoleKind.OUTPUT:
            return self.subject
        return f"{self.kind}:{self.subject}" if self.subject else str(self.kind)

    def value_in(self, table: Mapping[str, float], default: float) -> float:
        """This pin's entry: under its role, its signal's name, or the name of that one's vector."""
        return next((table[key] for key in self.keys if key in table), default)

    @property
    def keys(self) -> list[str]:
        """Those under which a table of scales can list it, the most exact first."""
        vector = self.subject.partition("[")[0]
        roles = [f"{self.kind}:{self.subject}", f"{self.kind}:{vector}"]
        return [*roles, self.subject, vector, EVERY_PIN]


def check_roles(roles: Sequence[PinRole], dynamics: Dynamics) -> None:
    """Refuse roles that name no signal of the problem, and signals that have no pin."""
    problem = dynamics.problem
    for role in roles:
        if role.kind == RoleKind.INPUT and role.subject not in problem.inputs.names:
            cause = unknown("live input", role.subject, problem.inputs.names)
            if not problem.inputs:
                cause = f"the problem has no live input {role.subject}. Use supply:VOLTS."
            raise InputError(f"subcircuit.pins: {cause}")
        is_of_variable = role.kind in (RoleKind.OUTPUT, RoleKind.START, RoleKind.TRIM)
        if is_of_variable and role.subject not in problem.names:
            known = [*problem.names, *_WITHOUT_SUBJECT]
            raise InputError(f"subcircuit.pins: {unknown('variable or role', role.subject, known)}")
        if role.kind == RoleKind.OUTPUT and roles.count(role) > 1:
            raise InputError(
                f"subcircuit.pins gives {role} to {roles.count(role)} pins, which would be joined. "
                "Mark all but one as open."
            )

    needed = [PinRole(RoleKind.OUTPUT, name) for name in dynamics.names]
    needed += [PinRole(RoleKind.START, name) for name in dynamics.names]
    needed += [PinRole(RoleKind.INPUT, name) for name in problem.inputs.names]
    needed.append(PinRole(RoleKind.RESET))
    given = set(roles)
    missing = [str(role) for role in needed if role not in given]
    if missing:
        raise InputError(
            f"subcircuit.pins lacks {listed(missing)}. The supervisor needs a reset, an output "
            "and a start for each variable, and a pin for each live input."
        )


def check_keys(table: Mapping[str, float], roles: Sequence[PinRole], where: str) -> None:
    """Refuse an entry of a table of scales or offsets that belongs to no pin."""
    known = dict.fromkeys(key for role in roles if role.kind in _SIGNALS for key in role.keys)
    for key in table:
        if key not in known:
            raise InputError(f"{where}: {unknown('signal', key, known)}")
