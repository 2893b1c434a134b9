"""Reads our own problem files. docs/reference/problems.md describes them."""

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
from circuits.problems.readers.python import read_expression, read_field
from circuits.problems.variables import read_ball, read_parameters

FORMAT = 3

_MAXIMIZES = {"minimize": False, "minimise": False, "maximize": True, "maximise": True}
_FIELD = "field"
_GOALS = (*_MAXIMIZES, _FIELD)
_OPTIONS = ("outputs", "penalty", "networks", "name")
_DECLARATIONS = ("inputs", "bounds", "ball")
_KEYS = ("format", *_GOALS, "mpc", "subject_to", *_OPTIONS, "parameters", *_DECLARATIONS)
_TABLE_KEYS = ("file", "header", "columns", "column", "sheet", "key")


def from_table(given: dict[str, Any], path: Path) -> Draft:
    """Read the parsed TOML of the file at `path`, beside which its tables lie."""
    table = known_keys(given, _KEYS, "the problem file")
    check_format(table.get("format", FORMAT), FORMAT, "It")
    if "mpc" in table:
        return _from_mpc_table(table, path)
    senses = [sense for sense in _GOALS if sense in table]
    if len(senses) != 1:
        raise InputError(
            'Give exactly one of minimize = "...", maximize = "..." and field = ["...", ...], '
            "above the first [table]."
        )
    (sense,) = senses
    has_one_region = ("bounds" in table) != ("ball" in table)
    if not has_one_region or not isinstance(table.get("bounds", {}), Mapping):
        raise InputError(
            "Give either a [bounds] table, with a line such as x = [-1, 1], or a [ball] table."
        )

    parameters, notes = _load_tables(table.get("parameters", {}), path.parent)
    if "ball" in table:
        bounds = read_ball(table["ball"], read_parameters(parameters))
    else:
        bounds = table["bounds"]
    read = read_field if sense == _FIELD else read_expression
    draft = read(table[sense], bounds, parameters, table.get("inputs"))
    draft = draft.subject_to(table.get("subject_to", ()))
    return replace(
        draft,
        name=table.get("name", path.stem),
        maximize=_MAXIMIZES.get(sense, False),
        penalty=table.get("penalty"),
        networks=table.get("networks"),
        notes=notes,
        outputs=table.get("outputs"),
    )


def _from_mpc_table(table: dict[str, Any], path: Path) -> Draft:
    """A predictive controller, whose matrices may name files as parameters do."""
    from circuits.problems.readers.mpc import MATRIX_KEYS, read_mpc  # SciPy is slow to import

    allowed = ("format", "mpc", "subject_to", "parameters", *_OPTIONS)
    for key in table:
        if key not in allowed:
            raise InputError(
                f"[mpc] gives the objective, the variables and the live inputs. Remove `{key}`."
            )
    parameters, notes = _load_tables(table.get("parameters", {}), path.parent)
    controller = table["mpc"]
    if isinstance(controller, Mapping):
        matrices = {key: value for key, value in controller.items() if key in MATRIX_KEYS}
        matrices, matrix_notes = _load_tables(matrices, path.parent)
        controller = {**controller, **matrices}
        notes += matrix_notes
    draft = read_mpc(controller, parameters).subject_to(table.get("subject_to", ()))
    return replace(
        draft,
        name=table.get("name", path.stem),
        penalty=table.get("penalty"),
        networks=table.get("networks"),
        notes=(*notes, *draft.notes),
        outputs=table.get("outputs", draft.outputs),
    )


def _load_tables(parameters: Any, folder: Path) -> tuple[Any, tuple[str, ...]]:
    """Put each file's numbers in place of the entry that names it. Also returns notes on them."""
    if not isinstance(parameters, Mapping):
        return parameters, ()  # for read_parameters to refuse
    loaded = dict(parameters)
    notes: list[str] = []
    for name, value in parameters.items():
        if isinstance(value, Mapping):
            loaded[name], table_notes = _load_table(name, value, folder)
            notes += table_notes
    return loaded, tuple(dict.fromkeys(notes))  # one file may serve several parameters


def _load_table(
    name: str, given: Mapping[str, Any], folder: Path
) -> tuple[np.ndarray, tuple[str, ...]]:
    entry = known_keys(given, _TABLE_KEYS, f"the parameter {name}")
    file = entry.get("file")
    header = entry.get("header")
    columns = entry.get("columns", entry.get("column"))
    if not isinstance(file, str) or "\0" in file:
        raise InputError(
            f"Give the parameter {name} a value, or a table as in "
            f'{name} = {{ file = "{name}.csv" }}.'
        )
    if not isinstance(header, bool | None) or columns == []:
        raise InputError(
            f"For the parameter {name}, header is true or false, and columns a list such as "
            '["t", "y"].'
        )

    path = folder / file
    if not os.path.isfile(path):  # unlike Path.is_file, it never raises
        path = folder / file.replace("\\", "/")  # as Windows writes it
    table = read_table(path, header=header, part=entry.get("sheet", entry.get("key")), usual=name)
    if columns is not None:
        table = table.only(columns if isinstance(columns, list) else [columns])
    matrix = table.numbers()
    is_vector = 1 in matrix.shape
    return (matrix.ravel() if is_vector else matrix), table.notes
