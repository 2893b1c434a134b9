"""Writes a hardware file that reads back exactly."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError
from circuits.spice.vendor import VendorModel


def write_hardware(
    file: Path,
    table: dict[str, Any],
    models: Mapping[str, VendorModel],
    beside: Mapping[Path, tuple[str, ...]] | None = None,
) -> None:
    """Write `table` as TOML, and copy each section's vendor model to a folder beside the file.

    `beside` has the lines of further files, by their paths from the file's folder.
    """
    lines_by_file = {file.parent / path: lines for path, lines in (beside or {}).items()}
    for section, model in models.items():
        copy = Path(f"{file.stem}-models", section, Path(model.file).name)
        lines_by_file[file.parent / copy] = model.source
        reference = {
            "model": copy.as_posix(),
            "subcircuit": model.subcircuit,
            "pins": " ".join(model.pins),
        }
        table = table | {section: table[section] | reference}
    lines_by_file[file] = tuple(toml_lines(table))
    try:
        for target, lines in lines_by_file.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another folder.") from None


def toml_lines(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[str]:
    """A table's own values, and then the tables within it. TOML has no null, so None is omitted."""
    inner = {key: value for key, value in table.items() if isinstance(value, Mapping)}
    values = {key: value for key, value in table.items() if key not in inner and value is not None}
    if path and values:
        yield ""
        yield f"[{'.'.join(map(_toml_key, path))}]"
    for key, value in values.items():
        yield f"{_toml_key(key)} = {_toml_value(value)}"
    for key, value in inner.items():
        yield from toml_lines(value, (*path, key))


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml_value(key)


def _toml_value(value: object) -> str:
    """JSON's numbers, strings and lists are TOML's too, apart from the character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
