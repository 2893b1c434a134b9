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
from typing import NamedTuple

import numpy as np

from circuits.common.errors import SimulatorError
from circuits.spice.library import UNPACKED, VARIABLE, find_library, install_command

_COMPLAINT = re.compile(
    "error|too small|aborted|singular|fatal|unknown|no such|not available|out of range|undefined"
    "|can't|unable",
    re.IGNORECASE,
)
"""ngspice has no error codes, so its complaints are picked out of what it prints."""
_MOST_LOG_LINES = 200
_STILL_POINTS, _STILL_VOLTS = 200, 1e-9
"""A run has stalled once no node has moved by this many volts over this many time points."""
_FIRST_PAUSE_POWER = 9
"""Most runs end within 2^9 time points, and are never paused."""
_EXIT_SOFTWARE = 70
_SETTINGS = (
    "norefvalue",  # print no progress
    "num_threads=1",
    "history=1",
    # Newer versions look up the free memory at every time point. Our cap on points does that job.
    "no_mem_check",
)


class Deck(NamedTuple):
    """A netlist, and what to return of a run of it."""

    text: str
    vectors: tuple[str, ...]
    """The scale, such as time, and then the nodes."""
    max_points: int
    until_settled: bool = False
    """End a run whose steps stay short although nothing moves.

    Rounding noise does that where several nonsmooth points meet.
    """

    @property
    def pauses(self) -> list[int]:
        """The counts of time points at which to look whether anything still moves."""
        if not self.until_settled:
            return []
        powers = range(_FIRST_PAUSE_POWER, (self.max_points - 1).bit_length())
        return [2**power for power in powers]


class Output(NamedTuple):
    """What ngspice returned."""

    data: np.ndarray
    """One row for each of the deck's vectors. A run that stopped early leaves them short."""
    faults: list[str]
    """ngspice's complaints. It survives some, such as a singular matrix early in a solve."""
    seconds: float
    stalled: bool = False
    lost: bool = False
    """Its worker crashed or hung, and so did the next."""

    @property
    def reason(self) -> str:
        """Why the run ended short, if it did."""
        return "; ".join(dict.fromkeys(self.faults[-3:])) or "ngspice stopped early"


@contextlib.contextmanager
def _without_user_settings() -> Iterator[None]:
    """Have ngspice start with an empty .spiceinit.

    It runs the first that it finds, and looks in the home folder only after these two places.
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ".spiceinit").write_text("* neurospice\nset own_settings\n")
        os.environ["SPICE_USERINIT_DIR"] = folder
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(Path(__file__).parent)


class Session:
    """The one instance of ngspice's shared library that a process can have."""

    def __init__(self) -> None:
        self.log: list[str] = []
        self.ended = False
        """The library has asked to exit, and takes no more commands."""
        self.deck: Deck | None = None
        """What is loaded and fit to run again."""
        self.has_circuit = False
        self._load_library(find_library())
        banner = re.search(r"ngspice-(\d+\S*)", "\n".join(self.log))
        self.version = banner[1] if banner else "unknown"
        for model in sorted(UNPACKED.glob("usr/lib/*/ngspice/*.cm")):
            os.chdir(model.parent)  # the command cannot take a path with spaces
            self.command(f"codemodel ./{model.name}")
        for setting in _SETTINGS:
            self.command(f"set {setting}")

    def _load_library(self, path: str) -> None:
        logging.disable()
        from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

        session = self

        class Quiet(NgSpiceShared):
            """PySpice takes most notes on stderr for errors, so we collect and judge the lines."""

            LIBRARY_PATH = path.replace("{", "{{").replace("}", "}}")

            @staticmethod
            def _send_char(message: object, *_: object) -> int:
                if len(session.log) < _MOST_LOG_LINES:
                    line = ffi.string(message).decode(errors="replace")
                    _stream, _space, text = line.partition(" ")
                    session.log.append(text.strip())
                return 0

            @staticmethod
            def _send_stat(*_: object) -> int:
                return 0

            _send_init_data = _send_stat

            @staticmethod
            def _exit(*_: object) -> int:
                session.ended = True
                return 0

        try:
            with _without_user_settings():
                self.spice = Quiet()
        except (OSError, AttributeError, NameError) as error:
            raise SimulatorError(
                f"ngspice's library {path} does not load ({str(error)[:200]}). "
                f"Run `{install_command()}`, or set {VARIABLE} to a working libngspice."
            ) from None
        self.ffi = ffi
        self.library = self.spice._ngspice_shared

    def command(self, text: str) -> None:
        """Run one command."""
        # Not exec_command, whose logging and checks cost as much as a short command itself.
        if not self.ended:
            self.library.ngSpice_Command(text.encode("ascii"))

    def forget_commands(self) -> None:
        """Free the commands that ngspice keeps, which would otherwise pile up."""
        if not self.ended:
            self.library.ngSpice_Command(self.ffi.NULL)

    def load(self, deck: Deck) -> None:
        """Replace the loaded circuit."""
        if self.has_circuit:
            self.command("remcirc")
        self.command("unset ngbehavior")
        self.log.clear()
        self.deck = deck
        self.has_circuit = True
        try:
            self.spice.load_circuit(deck.text)
        except NameError:  # what PySpice raises for any refusal
            self.log.append("Error: the deck was not accepted")
        for points in (*deck.pauses, deck.max_points):
            self.command(f"stop after {points}")

    def vector(self, name: str) -> np.ndarray:
        """A view of ngspice's vector, valid until the next command. Empty if there is none."""
        info = self.library.ngGet_Vec_Info(name.encode())
        if info == self.ffi.NULL or not info.v_length:
            return np.zeros(0)
        if info.v_realdata == self.ffi.NULL:
            return np.frombuffer(self.ffi.buffer(info.v_compdata, 16 * info.v_length), complex)
        return np.frombuffer(self.ffi.buffer(info.v_realdata, 8 * info.v_length))

    def copied(self, deck: Deck, first: int = 0) -> np.ndarray:
        """The deck's vectors from the point `first` on, one in each row."""
        vectors = [self.vector(name)[first:] for name in deck.vectors]
        length = min(map(len, vectors))
        return np.array([vector[:length] for vector in vectors])

    def run(self, deck: Deck, commands: list[str]) -> Output:
        """Load the deck unless it is loaded, and run the commands."""
        started = time.perf_counter()
        self.log.clear()
        if deck != self.deck:
            self.load(deck)
        for command in commands:
            self.command(command)
        stalled = self._resume_until_stalled(deck)
        data = self.copied(deck)
        faults = self._complaints()
        if faults or stalled or data.shape[1] >= deck.max_points:
            self.deck = None  # an interrupted run leaves state behind
        self.command("destroy all")
        self.forget_commands()
        return Output(data, faults, time.perf_counter() - started, stalled)

    def _resume_until_stalled(self, deck: Deck) -> bool:
        """Resume a paused run for as long as it moves, and tell whether it stalled."""
        scale, *nodes = deck.vectors
        for points in deck.pauses:
            if len(self.vector(scale)) != points:
                break
            if all(np.ptp(self.vector(node)[-_STILL_POINTS:]) < _STILL_VOLTS for node in nodes):
                return True
            self.command("resume")
        return False

    def _complaints(self) -> list[str]:
        """The log's complaints. The two lines after "Error on line" quote it and give the cause."""
        explanations: set[int] = set()
        for number, line in enumerate(self.log):
            if "error on line" in line.lower():
                explanations.update((number + 1, number + 2))
        return [
            line
            for number, line in enumerate(self.log)
            if number in explanations or _COMPLAINT.search(line)
        ]


@cache
def _started() -> Session | SimulatorError:
    """PySpice can try only once in a process, so a failure is remembered too."""
    try:
        return Session()
    except SimulatorError as error:
        return error


def current() -> Session:
    """This process's session, which starts at the first call."""
    session = _started()
    if isinstance(session, SimulatorError):
        raise session
    if session.ended:
        # The library gave up on the last job, which has reported why. The pool replaces us.
        os._exit(_EXIT_SOFTWARE)
    return session


def run(deck: Deck, commands: list[str]) -> Output:
    """The pool's job: run the commands on the deck."""
    return current().run(deck, commands)


def version(*_: None) -> str:
    """The pool's job: start ngspice, and give its version."""
    return current().version
