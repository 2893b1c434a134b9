"""Writes a hardware file that reads back exactly."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError
from circuits.technologies.opamp.parameters.keys import VENDOR_SECTIONS


def write_hardware(file: Path, table: dict[str, Any]) -> None:
    """`table` has each section as a dict. Vendor models are copied to a folder beside the file."""
    texts = {}
    for section in VENDOR_SECTIONS:
        if model := table[section]["model"]:
            copy = Path(f"{file.stem}-models", section, Path(model.file).name)
            texts[file.parent / copy] = model.source
            wiring = {
                "model": copy.as_posix(),
                "subcircuit": model.subcircuit,
                "pins": " ".join(model.pins),
            }
            table = table | {section: table[section] | wiring}
    texts[file] = _toml_lines(table)
    try:
        for target, lines in texts.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another folder.") from None


def _toml_lines(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[str]:
    values = {
        key: value
        for key, value in table.items()
        if value is not None and not isinstance(value, Mapping)
    }
    if path and values:
        yield from ("", f"[{'.'.join(map(_key, path))}]")
    yield from (f"{_key(key)} = {_value(value)}" for key, value in values.items())
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _toml_lines(value, (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    """JSON's numbers, texts and lists are TOML's too, but for the character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
