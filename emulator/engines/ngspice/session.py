"""ngspice inside a worker process. The circuit stays loaded, and each job reseeds and runs it."""

import contextlib
import logging
import os
import re
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from circuits.common.errors import SimulatorError
from circuits.spice.library import UNPACKED, VARIABLE, find_library, install_command

_FAULT = re.compile(
    r"error|too small|aborted|singular|fatal|unknown|no such|not available|out of range|undefined|can't|unable",
    re.IGNORECASE,
)
_STILL_POINTS, _STILL_VOLTS = 200, 1e-9


class Deck(NamedTuple):
    text: str
    vectors: tuple[str, ...]
    max_points: int
    until_settled: bool = False
    """End a run whose steps stay short although nothing moves. Rounding noise does that where several kinks meet."""

    @property
    def pauses(self) -> list[int]:
        """The counts of time points at which to look whether anything still moves."""
        return (
            [2**k for k in range(9, (self.max_points - 1).bit_length())]
            if self.until_settled
            else []
        )


class Output(NamedTuple):
    data: np.ndarray
    """One row for each of the deck's vectors. A run that stopped early leaves them short."""
    faults: list[str]
    """ngspice's complaints. Some, such as a singular matrix on the way to an operating point, are survived."""
    seconds: float
    stalled: bool = False

    @property
    def reason(self) -> str:
        """Why the run ended short, if it did."""
        return "; ".join(dict.fromkeys(self.faults[-3:])) or "ngspice stopped early"


@contextlib.contextmanager
def _without_user_settings() -> Iterator[None]:
    """ngspice runs the first .spiceinit that it finds, and looks in the home folder only after these two places."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ".spiceinit").write_text("* neurospice\nset own_settings\n")
        os.environ["SPICE_USERINIT_DIR"] = folder
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(Path(__file__).parent)


class _Session:
    def __init__(self) -> None:
        library = find_library()

        logging.disable()
        from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

        log: list[str] = []
        session, self.ended = self, False

        class Quiet(NgSpiceShared):
            """PySpice takes most notes on stderr for errors, so we collect the lines and judge them ourselves."""

            LIBRARY_PATH = library.replace("{", "{{").replace("}", "}}")

            @staticmethod
            def _send_char(message: Any, *_: Any) -> int:
                if len(log) < 200:
                    log.append(
                        ffi.string(message).decode(errors="replace").partition(" ")[2].strip()
                    )
                return 0

            @staticmethod
            def _send_stat(*_: Any) -> int:
                return 0

            _send_init_data = _send_stat

            @staticmethod
            def _exit(*_: Any) -> int:
                session.ended = True
                return 0

        try:
            with _without_user_settings():
                self.spice = Quiet()
        except (OSError, AttributeError, NameError) as error:
            raise SimulatorError(
                f"ngspice's library {library} does not load ({str(error)[:200]}). "
                f"Run `{install_command()}`, or set {VARIABLE} to a working libngspice."
            ) from None
        self.ffi, self.log, self.library = ffi, log, self.spice._ngspice_shared
        self.version = next(
            (m[1] for line in log if (m := re.search(r"ngspice-(\d+\S*)", line))), "unknown"
        )
        self.deck: Deck | None = None
        self.has_circuit = False
        for model in sorted(UNPACKED.glob("usr/lib/*/ngspice/*.cm")):
            os.chdir(model.parent)  # the command cannot take a path with spaces
            self.command(f"codemodel ./{model.name}")
        # Newer versions look up the free memory at every time point. A deck's cap on points does that job.
        for setting in ("norefvalue", "num_threads=1", "history=1", "no_mem_check"):
            self.command(f"set {setting}")

    def command(self, text: str) -> None:
        # Not exec_command, whose logging and checks cost as much as a short command itself.
        if not self.ended:
            self.library.ngSpice_Command(text.encode("ascii"))

    def load(self, deck: Deck) -> None:
        if self.has_circuit:
            self.command("remcirc")
        self.command("unset ngbehavior")
        self.log.clear()
        self.deck, self.has_circuit = deck, True
        try:
            self.spice.load_circuit(deck.text)
        except NameError:
            self.log.append("Error: the deck was not accepted")
        for points in (*deck.pauses, deck.max_points):
            self.command(f"stop after {points}")

    def vector(self, name: str) -> np.ndarray:
        info = self.library.ngGet_Vec_Info(name.encode())
        if info == self.ffi.NULL or not info.v_length:
            return np.zeros(0)
        if info.v_realdata == self.ffi.NULL:
            return np.frombuffer(self.ffi.buffer(info.v_compdata, 16 * info.v_length), complex)
        return np.frombuffer(self.ffi.buffer(info.v_realdata, 8 * info.v_length))

    def stalls(self, deck: Deck) -> bool:
        """Resume a paused run for as long as it moves."""
        for points in deck.pauses:
            if len(self.vector(deck.vectors[0])) != points:
                break
            if all(
                np.ptp(self.vector(name)[-_STILL_POINTS:]) < _STILL_VOLTS
                for name in deck.vectors[1:]
            ):
                return True
            self.command("resume")
        return False

    def run(self, deck: Deck, commands: list[str]) -> Output:
        started = time.perf_counter()
        self.log.clear()
        if deck != self.deck:
            self.load(deck)
        for command in commands:
            self.command(command)
        stalled = self.stalls(deck)
        vectors = [self.vector(name) for name in deck.vectors]
        length = min(map(len, vectors))
        data = np.array(
            [vector[:length] for vector in vectors]
        )  # a copy, before ngspice frees them
        context = [
            k + more
            for k, line in enumerate(self.log)
            if "error on line" in line.lower()
            for more in (1, 2)
        ]
        faults = [line for k, line in enumerate(self.log) if k in context or _FAULT.search(line)]
        if faults or stalled or length >= deck.max_points:
            self.deck = None  # an interrupted run leaves state behind
        self.command("destroy all")
        if not self.ended:
            self.library.ngSpice_Command(self.ffi.NULL)  # frees the commands that ngspice keeps
        return Output(data, faults, time.perf_counter() - started, stalled)


@cache
def _started() -> _Session | SimulatorError:
    """PySpice can try only once in a process, so a failure is remembered too."""
    try:
        return _Session()
    except SimulatorError as error:
        return error


def _session() -> _Session:
    if isinstance(session := _started(), SimulatorError):
        raise session
    if (
        session.ended
    ):  # the library gave up on the last job, which has reported why; the pool replaces us
        os._exit(70)
    return session


def run(deck: Deck, commands: list[str]) -> Output:
    return _session().run(deck, commands)


def version(*_: None) -> str:
    return _session().version
