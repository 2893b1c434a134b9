"""Writes files whole or not at all, and finds an unusable folder before the work starts."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from circuits.common import sources
from circuits.common.errors import InputError
from circuits.common.text import AnyPath

_TRIAL_BYTES = 2**20  # about the size of a report

# What goes into an output folder, as glob patterns, for `prepare`.
REPORT_FILES = ("result.json", "rows.csv", "report.html", "*.png")
WAVEFORM_FILES = ("waveforms.csv", "waveforms.raw")
PCB_FILES = (
    *REPORT_FILES,
    *WAVEFORM_FILES,
    "board.net",
    "board.cir",
    "bom.csv",
    "testpoints.csv",
    "bringup.html",
    "schematic*.svg",
    "board*.kicad_sch",
    "board.kicad_pcb",
    "board.kicad_pro",
    "neurospice.kicad_sym",
    "sym-lib-table",
)


def prepare(folder: AnyPath, will_write: Iterable[str] = ()) -> Path:
    """Make the folder, and prove that it takes a megabyte.

    The folder is refused if a file in it matches one of the glob patterns in `will_write`, and was
    read as an input, or holds the user's own work in KiCad.
    """
    path = Path(folder).expanduser()
    with writing(f"to the folder {path}"):
        path.mkdir(parents=True, exist_ok=True)
        for pattern in will_write:
            for file in filter(sources.is_input, path.glob(pattern)):
                raise InputError(
                    f"{file} is an input, and the output would be written over it. "
                    "Choose another folder for the output, or rename that file."
                )
            for file in filter(saved_by_kicad, path.glob(pattern)):
                raise InputError(
                    f"{file} has been saved by KiCad, and the output would be written over that "
                    "work. Choose another folder for the output, or delete that file."
                )
        with _temporary_file(path, bytes(_TRIAL_BYTES)):
            return path


def saved_by_kicad(file: Path) -> bool:
    """Whether it is a schematic or a layout that no longer names neurospice as its generator."""
    if file.suffix not in (".kicad_sch", ".kicad_pcb"):
        return False
    with file.open("rb") as stream:
        return b'(generator "neurospice")' not in stream.readline()


def write(path: AnyPath, content: str | bytes) -> Path:
    """Replace the file in one step, so that an interruption leaves the old one whole."""
    target = Path(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    with writing(target), _temporary_file(target.parent, data) as draft:
        draft.replace(target)
    sources.note_own(target)
    return target


@contextmanager
def writing(path: AnyPath) -> Iterator[None]:
    """Turn the system's refusal to write into an InputError that names the path."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Free some space, or choose another folder."
        ) from None


@contextmanager
def _temporary_file(folder: Path, data: bytes) -> Iterator[Path]:
    draft = folder / f".neurospice-{secrets.token_hex(6)}.tmp"
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()
