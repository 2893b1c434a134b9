"""Decodes users' files, and makes users' text safe to write into a netlist or a message."""

import codecs
import gzip
import tomllib
import zlib
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from circuits.common import caps, sources
from circuits.common.errors import InputError, choose

AnyPath = str | PathLike[str]

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark is the start of this one
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GZIP_SIGNATURE = b"\x1f\x8b"
_DOS_END_OF_FILE = "\x1a"


def read_text(path: AnyPath, cap: int = caps.FILE_BYTES) -> str:
    """Read a text file in any common encoding, with plain spaces and line ends."""
    text = _decode(read_bytes(path, cap)).lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def read_bytes(path: AnyPath, cap: int = caps.FILE_BYTES) -> bytes:
    """Read a file of at most `cap` bytes. A gzipped one is unpacked, and measured unpacked."""
    file = Path(path)
    sources.note_read(file)
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"{file} is not a regular file. Give the path of a file.")
        with file.open("rb") as stream:
            if stream.peek(2).startswith(_GZIP_SIGNATURE):
                data = gzip.GzipFile(fileobj=stream).read(cap + 1)
            else:
                data = stream.read(cap + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{file} is a damaged gzip file. Pack or download it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    if len(data) > cap:
        raise InputError(f"{file} is larger than the limit of {cap // 2**20} MiB. Check the path.")
    return data


def file_kind(path: AnyPath) -> str:
    """The extension in small letters, without any .gz: ".lp" for model.LP.gz."""
    return Path(str(path).lower().removesuffix(".gz")).suffix


def file_stem(path: AnyPath) -> str:
    """The name without its extension and any .gz: "model" for model.LP.gz."""
    file = Path(path)
    return Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")

    # UTF-16 with no mark shows itself by a zero beside each ASCII character.
    leading_zeros = data[0::2].count(0)
    trailing_zeros = data[1::2].count(0)
    if max(leading_zeros, trailing_zeros) > len(data) / 4:
        encoding = "utf-16-be" if leading_zeros > trailing_zeros else "utf-16-le"
        return data.decode(encoding, "replace")

    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def read_toml(path: AnyPath) -> dict[str, Any]:
    """Read a TOML file, and turn each way in which that can fail into an InputError."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty. Save it again, or check the path.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests too deeply. Flatten its lists and tables.") from None
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. "
            "Put text in straight quotes, and write decimals with a point."
        ) from None


def known_keys(table: object, keys: Iterable[str], where: str) -> dict[str, Any]:
    """Return `table` with its keys spelled as in `keys`; refuse other and repeated keys."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of key = value pairs.")
    allowed = list(keys)
    result = {}
    for given, value in table.items():
        with_underscores = str(given).strip().replace("-", "_").replace(" ", "_")
        key = choose(f"key in {where}:", with_underscores, allowed)
        if key in result:
            raise InputError(f"{where} gives {key!r} twice. Keep one.")
        result[key] = value
    return result


def check_format(found: object, newest: int, where: object) -> None:
    """Refuse a file whose format version is not one of 1 to `newest`."""
    if isinstance(found, bool) or not isinstance(found, int) or not 1 <= found <= newest:
        raise InputError(
            f"{where} has format version {found!r}, and this neurospice reads up to {newest}. "
            "Upgrade neurospice."
        )


def comment(text: object, width: int = 160) -> str:
    """Make text safe inside a SPICE comment: one line of printable ASCII."""
    line = " ".join(str(text).split())
    line = line.replace("\\", "/")  # to ngspice, backslashes at the end continue the line
    line = line.encode("ascii", "backslashreplace").decode()
    line = "".join(character if character.isprintable() else "?" for character in line)
    return line if len(line) <= width else line[: width - 3] + "..."


def listed(names: Sequence[str], most: int = 6) -> str:
    """List the first few names in backticks, and count the others."""
    shown = ", ".join(f"`{name}`" for name in names[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most} more"
    return shown


class Detail(str):
    """A note on an automatic choice that needs no action. The terminal shows it with --verbose."""
