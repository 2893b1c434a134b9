"""A study's rows on disk, so that an interrupted study can resume.

The file is JSON Lines, and is only ever appended to:

    {"format": 2, "settings": {...}}
    {"case": "case 0", "row": {...}}
    {"case": "case 1", "row": {...}}

A study that is resumed in a later format gets a second header line. The rows above that line were
made by the earlier release's model of the circuit.
"""

import fcntl
import json
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from circuits.common.errors import InputError
from circuits.common.text import AnyPath, check_format
from emulator.records.files import prepare, writing

FORMAT = 3

Cells = dict[str, Any]
"""A row as it is stored: plain JSON data, by column."""


class _JournalHeader(NamedTuple):
    version: int
    settings: dict[str, Any]
    cases: list[str]
    """Those whose rows follow it."""


class Journal:
    """An open journal, locked against other studies until it is closed.

    Parameters
    ----------
    path : path
        The file, which is created if it is missing.
    settings : dict
        Everything that determines the rows, as JSON data.
    automatic : collection of str
        The settings that the user left to their defaults. A journal of an earlier format may
        have other values for these.

    Attributes
    ----------
    rows : dict
        The rows that the file held when it was opened, by the name of their case.
    earlier : set of str
        The cases whose rows are of format 1, or were made with other automatic settings.
    first_format : int
        That of the release that began the file.
    changed_defaults : list of str
        The automatic settings that had other values then.

    Raises
    ------
    InputError
        If the file is in use, is damaged, or holds a study with other settings. It is unchanged.
    """

    def __init__(
        self, path: AnyPath, settings: dict[str, Any], automatic: Collection[str] = ()
    ) -> None:
        self.path = prepare(Path(path).parent) / Path(path).name
        self.rows: dict[str, Cells] = {}
        self.earlier: set[str] = set()
        self.changed_defaults: list[str] = []
        self.first_format = FORMAT
        header = json.dumps({"format": FORMAT, "settings": settings})
        self._unwritten_header = header.encode() + b"\n"
        with writing(self.path):
            self.file = self.path.open("a+b", buffering=0)
        try:
            self._lock()
            self._resume(settings, automatic)
        except BaseException:
            self.close()
            raise

    def add(self, rows: dict[str, Cells]) -> None:
        """Append rows, given by the name of their case. They are on disk when this returns."""
        lines = [
            json.dumps({"case": case, "row": row}, allow_nan=False) + "\n"
            for case, row in rows.items()
        ]
        self._append("".join(lines).encode())

    def close(self) -> None:
        """Close the file, which also unlocks it."""
        self.file.close()

    def _lock(self) -> None:
        try:
            fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another study is writing {self.path}. Wait for it, or choose another folder."
            ) from None

    def _resume(self, settings: dict[str, Any], automatic: Collection[str]) -> None:
        """Read what the file holds, and leave it ready for more rows."""
        self.file.seek(0)
        data = self.file.read()
        # A process that was killed can leave part of a line at the end, even part of the header.
        complete = data[: data.rfind(b"\n") + 1]
        if not complete and self._unwritten_header.startswith(data):
            self.file.truncate(0)
            self._append(b"")
            return

        headers = self._read(complete)
        self.first_format = headers[0].version
        for header in headers:
            may_differ = automatic if header.version < FORMAT else ()
            changed = self._changed_settings(header.settings, settings, may_differ)
            self.changed_defaults += [key for key in changed if key not in self.changed_defaults]
            if changed or header.version == 1:
                self.earlier.update(header.cases)
            else:
                self.earlier.difference_update(header.cases)
        self.file.truncate(len(complete))
        # An earlier format's file gets its second header only when there is a row to add.
        if headers[-1].version == FORMAT:
            self._unwritten_header = b""

    def _read(self, data: bytes) -> list[_JournalHeader]:
        """Take in the rows, and return the headers, of which there is at least one."""
        headers: list[_JournalHeader] = []
        try:
            first, *others = (json.loads(line) for line in data.splitlines() if line.strip())
            headers.append(self._read_header(first))
            for entry in others:
                if "settings" in entry:
                    headers.append(self._read_header(entry))
                    continue
                self.rows[entry["case"]] = dict(entry["row"])
                headers[-1].cases.append(entry["case"])
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"{self.path} is damaged, or does not hold a study's rows. Move it, or choose "
                "another folder."
            ) from None
        return headers

    def _read_header(self, entry: dict[str, Any]) -> _JournalHeader:
        header = _JournalHeader(entry["format"], dict(entry["settings"]), cases=[])
        check_format(header.version, FORMAT, self.path)
        return header

    def _changed_settings(
        self, stored: dict[str, Any], present: dict[str, Any], may_differ: Collection[str]
    ) -> list[str]:
        """Those that had other values. One that may not differ is refused."""
        changed = []
        # Only stored settings are compared, so one that a later release adds does not bar a resume.
        for key, value in stored.items():
            if value == present.get(key):
                continue
            if key not in may_differ:
                raise InputError(
                    f"{self.path} holds a study with other settings: {key} was {value!r:.80}, and "
                    f"is now {present.get(key)!r:.80}. Restore that setting to resume the study, "
                    "or choose another folder."
                )
            changed.append(key)
        return changed

    def _append(self, lines: bytes) -> None:
        remaining = self._unwritten_header + lines
        self._unwritten_header = b""
        with writing(self.path):
            while remaining:
                written = self.file.write(remaining)
                remaining = remaining[written:]
            os.fsync(self.file.fileno())
