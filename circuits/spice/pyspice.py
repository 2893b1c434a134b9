"""A PySpice circuit whose simulator works with today's ngspice."""

import contextlib
import logging
from typing import Any

from PySpice.Spice.Netlist import Circuit
from PySpice.Spice.NgSpice.Shared import NgSpiceCommandError, NgSpiceShared

from circuits.common.errors import SimulatorError
from circuits.spice.library import find_library

_FAILURE_WORDS = ("aborted", "no circuit", "not parsed", "fatal")


class _Forgiving:
    """PySpice's handle on ngspice, which fails only on real errors.

    PySpice takes any note on stderr for a failure, such as ngspice 42's word on which matrix
    solver it uses.
    """

    def __init__(self, shared: NgSpiceShared) -> None:
        self._shared = shared

    def __getattr__(self, name: str) -> Any:
        return getattr(self._shared, name)

    def run(self, background: bool = False) -> None:
        logger = self._shared._logger
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            self._shared.run(background)
        except NgSpiceCommandError:
            messages = self._shared.stderr
            if any(word in messages.lower() for word in _FAILURE_WORDS):
                raise NgSpiceCommandError(messages) from None
        finally:
            logger.setLevel(level)


class PySpiceCircuit(Circuit):
    def simulator(self, *args: Any, **options: Any) -> Any:
        uses_library = options.get("simulator", "ngspice-shared") == "ngspice-shared"
        if uses_library and "ngspice_shared" not in options:
            options["ngspice_shared"] = _Forgiving(NgSpiceShared.new_instance())
        return super().simulator(*args, **options)


def make_circuit(title: str, lines: list[str]) -> PySpiceCircuit:
    """A PySpice circuit that holds `lines` as they are."""
    if NgSpiceShared.LIBRARY_PATH.startswith("libngspice{}"):  # still PySpice's default
        with contextlib.suppress(SimulatorError):
            NgSpiceShared.LIBRARY_PATH = find_library()
    circuit = PySpiceCircuit(title)
    circuit.raw_spice = "\n".join(lines) + "\n"
    return circuit
