"""Remembers which files were read as input, so that no output is written over one of them.

A file is known by its device and inode, which a link to it shares. Its size and its time of change
are part of that identity, since the system gives a deleted file's inode to a new one.
"""

import os
from pathlib import Path

_Identity = tuple[int, int, int, int]

_read: set[_Identity] = set()
_written: set[_Identity] = set()


def _identity(path: Path) -> set[_Identity]:
    """The file's identity in a set of one, or an empty set if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return set()
    return {(status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)}


def note_read(path: Path) -> None:
    _read.update(_identity(path))


def note_own(path: Path) -> None:
    """Mark a file as neurospice's own output, which may be replaced even if it is read back."""
    _written.update(_identity(path))


def is_input(path: Path) -> bool:
    return bool((_identity(path) & _read) - _written)


def forget_all() -> None:
    """Start afresh, as each command does."""
    _read.clear()
    _written.clear()
