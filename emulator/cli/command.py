"""What a command is. A module in `commands/` adds one by defining COMMAND."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, IntEnum, StrEnum, auto
from typing import TYPE_CHECKING

from emulator.cli.options import OPTIONS, OTHER_NAMES, OUTPUT, Option

if TYPE_CHECKING:
    from emulator.cli.job import Job


class ExitStatus(IntEnum):
    """A command's exit status. A shell reports a signal as 128 plus its number."""

    DONE = 0
    NOT_PASSED = 1
    BAD_INPUT = 2
    NO_SIMULATOR = 3
    INTERRUPTED = 130
    BROKEN_PIPE = 141


class Group(StrEnum):
    """The headings of `neurospice --help`, in order."""

    SOLVE = "Solve a problem"
    CHECK = "Check a circuit"
    CHOOSE = "Choose parts"
    BUILD = "Build it"
    ITSELF = "Check neurospice itself"


class Subject(Enum):
    """What follows the command's name."""

    PROBLEM = auto()
    EXAMPLES = auto()
    NOTHING = auto()


@dataclass(frozen=True, kw_only=True)
class Command:
    """A command's module imports nothing heavy at its top, so that --help is instant."""

    name: str
    group: Group
    purpose: str
    example: str
    """Typical arguments."""
    run: Callable[[Job], ExitStatus]
    shared: tuple[str, ...] = ()
    """The names of the shared options that it uses."""
    own: dict[str, Option] = field(default_factory=dict)
    """Options that no other command has, or that mean something else here."""
    writes: tuple[str, ...] = ()
    """Glob patterns for the files that --out writes, none of which may be an input."""
    subject: Subject = Subject.PROBLEM
    hardware: str = "behavioral"
    """The default of --hardware."""
    starts_ngspice_early: bool = False
    """Whether ngspice's workers start while the circuit is still being compiled."""

    @property
    def used(self) -> list[str]:
        """The names of all options that have an effect on it."""
        names = dict.fromkeys([*self.shared, *self.own, *OUTPUT])
        if self.subject is Subject.NOTHING:
            del names["out"]
        return list(names)

    @property
    def flags(self) -> list[str]:
        """Those options as they are typed, under all their names."""
        return [flag for name in self.used for flag in flags_of(name)]

    def option(self, name: str) -> Option:
        return self.own[name] if name in self.own else OPTIONS[name]


def flags_of(name: str) -> list[str]:
    if name in OTHER_NAMES:
        return [f"--{OTHER_NAMES[name]}", f"--{name}"]
    return [f"--{name}"]
