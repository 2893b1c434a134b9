"""Finds a problem by its name or path, and picks its reader."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from circuits.common import caps
from circuits.common.errors import InputError, unknown
from circuits.common.quantities import count
from circuits.common.text import AnyPath, file_kind, read_toml
from circuits.problems.draft import Draft
from circuits.problems.readers.ampl import read_nl
from circuits.problems.readers.boxqp import read_boxqp
from circuits.problems.readers.lp import read_lp
from circuits.problems.readers.maxcut import is_edge_list, read_edge_list
from circuits.problems.readers.mps import read_mps
from circuits.problems.readers.toml import from_table

T = TypeVar("T")

EXAMPLES = ("camel", "himmelblau", "rosenbrock", "ackley", "griewank", "rastrigin", "schwefel")
READERS: dict[str, Callable[[Path], Draft]] = {
    ".mps": read_mps,
    ".qps": read_mps,
    ".lp": read_lp,
    ".nl": read_nl,
    ".in": read_boxqp,
}
"""By extension. Any other file is a graph's edge list, or else one of our own, in TOML."""

# Asking the system about a longer file name raises an error.
_LONGEST_FILE_NAME = 200


def example_file(name: str) -> Path:
    return Path(__file__).parents[1] / "examples" / f"{name}.toml"


def read(source: AnyPath, finish: Callable[[Draft], T]) -> T:
    """Read an example or a file. `finish` is called in here, so that its errors name the file."""
    text = str(source).strip()
    name, colon, size = text.lower().partition(":")
    if name in EXAMPLES:
        return finish(_read_example(name, size.strip() if colon else None))

    path = Path(source).expanduser()
    is_bare_word = not path.suffix and len(path.parts) < 2
    if is_bare_word and not (len(text) < _LONGEST_FILE_NAME and path.is_file()):
        endings = ", ".join([".toml", *READERS])
        raise InputError(f"{unknown('example', name, EXAMPLES)} A problem file ends in {endings}.")
    if file_kind(path) in READERS:
        return finish(READERS[file_kind(path)](path))
    if is_edge_list(path):
        return finish(read_edge_list(path))

    table = read_toml(path)
    try:
        return finish(from_table(table, path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_example(name: str, size: str | None) -> Draft:
    table = read_toml(example_file(name))
    if size is not None and "parameters" in table:
        is_number = size.isdecimal() and len(size) < 20
        least = 2 if name == "rosenbrock" else 1  # its terms join neighbours
        table["parameters"]["n"] = count(
            int(size) if is_number else size, f"The size of {name}", caps.VARIABLES, least
        )
    elif size not in (None, "2"):
        raise InputError(f"{name} always has two variables. Write {name} without a size.")
    return from_table(table, example_file(name))
