"""The one place that decodes users' files, and that keeps users' text inert on the way out."""

import codecs
import gzip
import tomllib
import zlib
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from circuits.common import caps
from circuits.common.errors import InputError, choose

AnyPath = str | PathLike[str]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: AnyPath, cap: int = caps.FILE_BYTES) -> str:
    """Read a text file in any common encoding, with plain spaces and line ends."""
    text = _decode(read_bytes(path, cap)).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def read_bytes(path: AnyPath, cap: int = caps.FILE_BYTES) -> bytes:
    """A gzipped file is unpacked, and the cap holds for what it holds."""
    file = Path(path)
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"{file} is not a regular file. Give the path of a file.")
        with file.open("rb") as stream:
            data = (
                gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream
            ).read(cap + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{file} is a damaged gzip file. Pack or download it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    if len(data) > cap:
        raise InputError(f"{file} is larger than the limit of {cap // 2**20} MiB. Check the path.")
    return data


def file_kind(path: AnyPath) -> str:
    """The extension in small letters, behind any .gz."""
    return Path(str(path).lower().removesuffix(".gz")).suffix


def file_stem(path: AnyPath) -> str:
    file = Path(path)
    return Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def read_toml(path: AnyPath) -> dict[str, Any]:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty. Save it again, or check the path.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests too deeply. Flatten its lists and tables.") from None
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and write decimals with a point."
        ) from None


def known_keys(table: object, keys: Iterable[str], where: str) -> dict[str, Any]:
    """Return `table` with its keys spelled as in `keys`; refuse other and repeated keys."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of key = value pairs.")
    allowed, result = list(keys), {}
    for key, value in table.items():
        spelled = choose(
            f"key in {where}:", str(key).strip().replace("-", "_").replace(" ", "_"), allowed
        )
        if spelled in result:
            raise InputError(f"{where} gives {spelled!r} twice. Keep one.")
        result[spelled] = value
    return result


def check_format(found: object, newest: int, where: object) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or not 1 <= found <= newest:
        raise InputError(
            f"{where} has format version {found!r}, and this neurospice reads up to {newest}. Upgrade neurospice."
        )


def comment(text: object, width: int = 160) -> str:
    """Make text safe inside a SPICE comment: one line of ASCII, with nothing that continues a line."""
    line = (
        " ".join(str(text).split()).replace("\\", "/").encode("ascii", "backslashreplace").decode()
    )
    line = "".join(c if c.isprintable() else "?" for c in line)
    return line if len(line) <= width else line[: width - 3] + "..."


def listed(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(f"`{name}`" for name in names[:most]) + f" and {len(names) - most} more" * (
        len(names) > most
    )


def said(*sentences: object) -> list[str]:
    """The sentences that apply, given each as `condition and sentence`."""
    return [sentence for sentence in sentences if isinstance(sentence, str) and sentence]


class Detail(str):
    """A note on an automatic choice that needs no action. The terminal shows it with --verbose."""
