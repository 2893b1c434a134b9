"""Every call of an instrument goes through here, so that none can end a run uncleanly."""

import numpy as np

from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.common.text import comment, listed
from emulator.engines.instrument.protocol import METHODS

_MOST_BURSTS = 100  # that are pooled. The noise may change as a bench warms up.


class InstrumentFault(Exception):
    """The instrument has failed, and `Connection.fault` says how."""


class InstrumentConnection:
    """After a fault, it does not touch the instrument again."""

    def __init__(self, instrument: object) -> None:
        self._instrument = instrument
        missing = self.lacks(*METHODS)
        if missing or isinstance(instrument, type):
            lack = f"lacks {listed(missing)}" if missing else "is a class, and not an object of it"
            name = getattr(instrument, "__name__", type(instrument).__name__)
            raise InputError(
                f"An instrument needs the methods {listed(METHODS)}, and {name} {lack}."
            )
        label = getattr(instrument, "name", None) or type(instrument).__name__
        self.name = f"instrument {comment(label, 60)}"
        self.fault = ""
        self.rms_noise = self.optional("least_noise") or 0.0
        """Of the noisiest variable, as a fraction of full scale."""
        self._variances: list[np.ndarray] = []

    def lacks(self, *methods: str) -> list[str]:
        return [name for name in methods if not callable(getattr(self._instrument, name, None))]

    def optional(self, name: str) -> float | None:
        """One of the instrument's optional numbers."""
        value = getattr(self._instrument, name, None)
        return positive(value, "", f"The instrument's {name}") if value else None

    def call(self, method: str, *arguments: object) -> object:
        """Call one of the instrument's methods. Whatever it raises becomes a fault."""
        if self.fault:
            raise InstrumentFault
        try:
            return getattr(self._instrument, method)(*arguments)
        except Exception as error:
            cause = f"raised {type(error).__name__}: {comment(error, 200)}"
            raise self._failed(method, cause) from error

    def read(self, variables: int) -> np.ndarray:
        given = self.call("read")
        try:
            x = np.array(given, float).ravel()
        except (TypeError, ValueError):
            x = np.zeros(0)
        if len(x) != variables:
            raise self._failed("read", f"gave {comment(given, 80)}, and not {variables} number(s)")
        if not np.isfinite(x).all():
            raise self._failed("read", f"gave NaN or infinity, in {comment(x, 80)}")
        return x

    def learn_noise(self, burst: np.ndarray) -> None:
        """Pool the second differences of quick readings, which leave out any steady motion."""
        self._variances.append(np.mean(np.diff(burst, 2, axis=0) ** 2, axis=0) / 6)
        del self._variances[:-_MOST_BURSTS]
        measured = float(np.sqrt(np.mean(self._variances, axis=0).max()))
        self.rms_noise = max(measured, self.optional("least_noise") or 0.0)

    def _failed(self, method: str, cause: str) -> InstrumentFault:
        self.fault = f"{method}() of the {self.name} {cause}"
        return InstrumentFault()
