"""A study's rows on disk: a header line with its settings, then a line for each row as it finishes.

A study that a later release resumes gets a second header. The rows above that are of the earlier model.
"""

import fcntl
import json
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError
from circuits.common.text import AnyPath, check_format
from emulator.records.files import prepare, writing

FORMAT = 2
Cells = dict[str, Any]
"""A row as it is stored."""


class Journal:
    def __init__(self, path: AnyPath, settings: dict[str, Any], ours: Collection[str] = ()) -> None:
        """`ours` names the settings that the user left to us, which an earlier release may have chosen otherwise."""
        self.path = prepare(Path(path).parent) / Path(path).name
        self.rows: dict[str, Cells] = {}
        self.earlier: set[str] = set()
        """The cases whose rows an earlier release made."""
        self.moved: list[str] = []
        """The settings that were different then."""
        self._header = json.dumps({"format": FORMAT, "settings": settings}).encode() + b"\n"
        with writing(self.path):
            self.file = self.path.open("a+b", buffering=0)
        try:
            self._resume(settings, ours)
        except BaseException:
            self.close()
            raise

    def _resume(self, settings: dict[str, Any], ours: Collection[str]) -> None:
        try:
            fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another study is writing {self.path}. Wait for it, or choose another folder."
            ) from None
        self.file.seek(0)
        data = self.file.read()
        whole = data.rfind(b"\n") + 1  # a kill can tear the last line
        version = 0
        if whole or not self._header.startswith(data):
            for version, stored in self._read(data[:whole]):
                self._compare(stored, settings, ours if version < FORMAT else ())
        self.file.truncate(whole)
        if version == FORMAT:
            self._header = b""
        elif not whole:
            self._append(b"")

    def _read(self, data: bytes) -> list[tuple[int, dict[str, Any]]]:
        """Take in the rows, and return each header's format and settings."""
        headers: list[tuple[int, dict[str, Any]]] = []
        try:
            for entry in [json.loads(line) for line in data.splitlines() if line.strip()] or [{}]:
                if not headers or "settings" in entry:
                    headers.append((entry["format"], dict(entry["settings"])))
                    check_format(entry["format"], FORMAT, self.path)
                else:
                    self.rows[entry["case"]] = dict(entry["row"])
                    (self.earlier.add if headers[-1][0] < FORMAT else self.earlier.discard)(
                        entry["case"]
                    )
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"{self.path} is damaged, or no study's rows. Move it, or choose another folder."
            ) from None
        return headers

    def _compare(
        self, stored: dict[str, Any], settings: dict[str, Any], excused: Collection[str]
    ) -> None:
        for key in stored:  # a setting that a later release adds does not bar a resume
            if stored[key] == settings.get(key):
                continue
            if key not in excused:
                raise InputError(
                    f"{self.path} holds a study with other settings: {key} was {stored[key]!r:.80}, and is now "
                    f"{settings.get(key)!r:.80}. Restore that setting to resume it, or choose another folder."
                )
            self.moved.append(key)

    def add(self, rows: dict[str, Cells]) -> None:
        lines = (
            json.dumps({"case": case, "row": row}, allow_nan=False) + "\n"
            for case, row in rows.items()
        )
        self._append("".join(lines).encode())

    def _append(self, lines: bytes) -> None:
        lines, self._header = self._header + lines, b""
        with writing(self.path):
            while lines:
                lines = lines[self.file.write(lines) :]
            os.fsync(self.file.fileno())

    def close(self) -> None:
        self.file.close()
