"""What a technology adds on the emulator's side: the work that needs one of its engines.

Most technologies need none. One that does subclasses `Extension`, and names the subclass in its
`Technology`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from circuits.hardware.registry import technologies, technology_named

if TYPE_CHECKING:
    import numpy as np

    from circuits.circuit.interface import Circuit
    from circuits.common.text import AnyPath
    from circuits.hardware.description import Hardware
    from emulator.engines.protocol import Plan, Waveform


class OptionalPart(NamedTuple):
    """Something that only some users need to install, for `doctor`."""

    name: str
    probe: Callable[[], str]
    """It says what it found, or raises a `NeurospiceError`."""
    remedy: str
    """The command that installs it."""


class Extension:
    """The defaults add nothing."""

    report_kinds: str | None = None
    """A package with a module for each kind of result that only this technology has."""

    def characterise(self, hardware: Hardware) -> Hardware:
        """The hardware with the parameters that are measured from the user's own models."""
        return hardware

    def self_test(self, circuit: Circuit) -> None:
        """Refuse device models that ngspice misreads. Every run calls it, so it must cache."""

    def measurements(self, circuit: Circuit) -> dict[str, str]:
        """Facts for the circuit's datasheet that take a simulation to find."""
        return {}

    def result_facts(self, circuit: Circuit) -> dict[str, str]:
        """Facts on the circuit that belong in the report of every result, too."""
        return {}

    def optional_parts(self) -> list[OptionalPart]:
        """What `doctor` looks for on the technology's behalf, such as a foundry's models."""
        return []

    def run_fast_model(self, circuit: Circuit, state: np.ndarray, plan: Plan) -> Waveform:
        """One transient from `state`, for a circuit that has `Capability.FAST_MODEL`."""
        raise NotImplementedError(f"{circuit.level_name} claims a fast model, and supplies none.")

    def design_key(self, circuit: Circuit) -> Hashable:
        """A key that is equal for circuits that differ only in mismatch, inputs and trims."""
        return circuit


def characterise(hardware: Hardware | AnyPath) -> Hardware:
    """Self-test the user's own device models, and take parameters from measurements of them.

    Parameters
    ----------
    hardware : Hardware, str or path
        The hardware, or its preset or file.

    Returns
    -------
    Hardware
        On op-amps, a copy in which each part that has a vendor's model has that model's
        bandwidth (Hz), slew rate (V/s) and swing (V), to three digits. Hardware with nothing to
        measure keeps its parameters.

    Raises
    ------
    InputError
        If a model does not run, or fails its self-test.
    """
    from circuits.hardware.description import Hardware  # pydantic is slow to import

    loaded = Hardware.load(hardware)
    return extension_of(loaded).characterise(loaded)


def extension_of(hardware: Hardware | None) -> Extension:
    """That of the hardware's technology."""
    return _loaded(technology_named(hardware.technology).extension if hardware else None)


def extensions() -> list[Extension]:
    """Those of every technology that has one."""
    return [_loaded(each.extension) for each in technologies() if each.extension]


@cache
def _loaded(name: str | None) -> Extension:
    return resolve_name(name)() if name else Extension()
