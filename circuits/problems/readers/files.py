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
from circuits.problems.readers.mps import read_mps
from circuits.problems.readers.toml import from_table

T = TypeVar("T")

EXAMPLES = ("camel", "himmelblau", "rosenbrock", "ackley", "griewank", "rastrigin", "schwefel")
READERS: dict[str, Callable[[Path], Draft]] = {
    **dict.fromkeys((".mps", ".qps", ".lp"), read_mps),
    ".nl": read_nl,
    ".in": read_boxqp,
}


def example_file(name: str) -> Path:
    return Path(__file__).parents[1] / "examples" / f"{name}.toml"


def read(source: AnyPath, finish: Callable[[Draft], T]) -> T:
    """`finish` is called in here, so that its refusals name the file too."""
    text = str(source).strip()
    name, colon, size = text.lower().partition(":")
    if name in EXAMPLES:
        return finish(_example(name, size.strip() if colon else None))
    path = Path(source).expanduser()
    if not path.suffix and len(path.parts) < 2 and not (len(text) < 200 and path.is_file()):
        raise InputError(
            unknown("example", name, EXAMPLES)
            + f" A problem file ends in .toml, {', '.join(READERS)}."
        )
    if reader := READERS.get(file_kind(path)):
        return finish(reader(path))
    table = read_toml(path)
    try:
        return finish(from_table(table, path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _example(name: str, size: str | None) -> Draft:
    table = read_toml(example_file(name))
    if size is not None:
        if "parameters" not in table:
            if size != "2":
                raise InputError(f"{name} always has two variables. Write {name} without a size.")
        else:
            number = int(size) if size.isdecimal() and len(size) < 20 else size
            table["parameters"]["n"] = count(
                number, f"The size of {name}", caps.VARIABLES, 1 + (name == "rosenbrock")
            )
    return from_table(table, example_file(name))
