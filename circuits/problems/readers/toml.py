"""Reads our own problem files."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.tables import read_table
from circuits.common.text import check_format, known_keys
from circuits.problems.draft import Draft
from circuits.problems.readers.python import read_expression
from circuits.problems.variables import read_ball, read_parameters

FORMAT = 2

_SENSES = {"minimize": False, "minimise": False, "maximize": True, "maximise": True}
_OPTIONS = ("penalty", "networks", "name")


def from_table(given: dict[str, Any], path: Path) -> Draft:
    table = known_keys(
        given,
        ("format", *_SENSES, "subject_to", *_OPTIONS, "parameters", "inputs", "bounds", "ball"),
        "the problem file",
    )
    check_format(table.get("format", FORMAT), FORMAT, "It")
    senses = [sense for sense in _SENSES if sense in table]
    if len(senses) != 1:
        raise InputError(
            'Give exactly one of minimize = "..." and maximize = "...", above the first [table].'
        )
    if ("bounds" in table) == ("ball" in table) or not isinstance(table.get("bounds", {}), Mapping):
        raise InputError(
            "Give either a [bounds] table, with a line such as x = [-1, 1], or a [ball] table."
        )
    parameters = table.get("parameters", {})
    notes: list[str] = []
    for name, value in parameters.items() if isinstance(parameters, Mapping) else ():
        if isinstance(value, Mapping):
            parameters[name], doubts = _from_file(name, value, path.parent)
            notes += doubts
    bounds = (
        table["bounds"]
        if "bounds" in table
        else read_ball(table["ball"], read_parameters(parameters))
    )
    options: dict[str, Any] = {"name": path.stem} | {
        key: table[key] for key in _OPTIONS if key in table
    }
    draft = read_expression(table[senses[0]], bounds, parameters, table.get("inputs"))
    draft = draft.subject_to(table.get("subject_to", ()))
    return replace(draft, maximize=_SENSES[senses[0]], notes=tuple(dict.fromkeys(notes)), **options)


def _from_file(
    name: str, given: Mapping[str, Any], folder: Path
) -> tuple[np.ndarray, tuple[str, ...]]:
    """A parameter's values, and the doubts about them."""
    entry = known_keys(
        given, ("file", "header", "columns", "column", "sheet", "key"), f"the parameter {name}"
    )
    file, header, picked = (
        entry.get("file"),
        entry.get("header"),
        entry.get("columns", entry.get("column")),
    )
    if not isinstance(file, str) or "\0" in file:
        raise InputError(
            f'Give the parameter {name} a value, or a table as in {name} = {{ file = "{name}.csv" }}.'
        )
    if not isinstance(header, bool | None) or picked == []:
        raise InputError(
            f'For the parameter {name}, header is true or false, and columns a list such as ["t", "y"].'
        )
    path = (
        folder / file if os.path.isfile(folder / file) else folder / file.replace("\\", "/")
    )  # as Windows writes it
    table = read_table(path, header=header, part=entry.get("sheet", entry.get("key")), usual=name)
    if picked is not None:
        table = table.only(picked if isinstance(picked, list) else [picked])
    matrix = table.numbers()
    return matrix.ravel() if 1 in matrix.shape else matrix, table.notes
