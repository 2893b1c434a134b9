"""The technologies that neurospice knows. Their code is imported only when one is used."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from circuits.common.errors import choose
from circuits.common.lazy import modules

IDEAL = "ideal"
"""The technology of ideal sources, which has no hardware to describe."""
BEHAVIORAL = "behavioral"
"""Its one preset."""
DEFAULT_TECHNOLOGY = "opamp"
"""That of a hardware file which names neither a technology nor a preset."""


@dataclass(frozen=True, kw_only=True)
class Technology:
    """One way to build a network. Its code is named as "module:object", and loaded on first use."""

    name: str
    """The value of `technology` in a hardware file."""
    hardware: str | None
    """Its subclass of `Hardware`. Only ideal sources have none."""
    compiler: str
    """A function (dynamics, hardware, epsilon) that returns its `Circuit`.

    `epsilon` is in seconds, or None to leave the choice to the compiler.
    """
    problem_check: str | None = None
    """A function (problem) that refuses what cannot be built, before the slow work begins."""
    presets: tuple[str, ...] = ()
    """The names, in lower case, that stand for ready-made hardware."""
    default_preset: str | None = None
    """What a hardware file starts from. Without one, it starts from the sections' defaults."""
    extension: str | None = None
    """A subclass of the emulator's `Extension`, for the work that needs one of its engines."""


@cache
def _registry() -> dict[str, Technology]:
    found = [package.TECHNOLOGY for package in modules("circuits.technologies")]
    found.sort(key=lambda technology: technology.name not in (IDEAL, DEFAULT_TECHNOLOGY))
    return {technology.name: technology for technology in found}


def technologies() -> list[Technology]:
    """Every registered technology, starting with ideal sources and the default one."""
    return list(_registry().values())


def technology_named(name: object) -> Technology:
    return _registry()[choose("technology", name, _registry())]


def preset_names() -> list[str]:
    """The presets of every technology."""
    return [preset for technology in technologies() for preset in technology.presets]


def technology_of_preset(name: object) -> Technology:
    preset = choose("preset", name, preset_names())
    return next(technology for technology in technologies() if preset in technology.presets)


@contextmanager
def registered(technology: Technology) -> Iterator[None]:
    """Add a technology that has no folder in `circuits.technologies`, within a `with` block."""
    if technology.name in _registry() or set(technology.presets) & set(preset_names()):
        raise ValueError(f"The name of {technology.name!r}, or one of its presets, is taken.")
    _registry()[technology.name] = technology
    try:
        yield
    finally:
        del _registry()[technology.name]
