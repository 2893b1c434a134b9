"""Writes files whole or not at all, and finds an unusable folder before the work starts."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from circuits.common.errors import InputError
from circuits.common.text import AnyPath

_ROOM = 2**20


@contextmanager
def writing(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Free some space, or choose another folder."
        ) from None


@contextmanager
def _draft(folder: Path, data: bytes) -> Iterator[Path]:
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


def prepare(folder: AnyPath) -> Path:
    """Make the folder, and prove that it takes a megabyte."""
    path = Path(folder).expanduser()
    with writing(f"to the folder {path}"):
        path.mkdir(parents=True, exist_ok=True)
        with _draft(path, bytes(_ROOM)):
            return path


def write(path: AnyPath, content: str | bytes) -> Path:
    target = Path(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    with writing(target), _draft(target.parent, data) as draft:
        return draft.replace(target)
