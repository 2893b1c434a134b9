"""Saves results as JSON with a format version, and loads them.

Loading fills the tagged record classes with plain data. It runs no code from the file.
"""

import dataclasses
import json
from enum import StrEnum
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from circuits.common import caps, sources
from circuits.common.errors import InputError
from circuits.common.regions import Ball, Box
from circuits.common.text import AnyPath, check_format, read_text
from circuits.graph.core import Graph, Node
from circuits.graph.operations import OPERATIONS
from circuits.problems.inputs import NO_INPUTS
from circuits.problems.problem import Problem, default_networks
from emulator.records.encoding import FORMAT, encode
from emulator.records.files import write
from emulator.records.rows import Row
from emulator.records.tags import class_of, has_tag
from emulator.reports.registry import kinds

# What json, NumPy and the records' constructors raise when a file holds the wrong data.
_SIGNS_OF_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RecursionError,
    OverflowError,
)


def save(result: object, path: AnyPath) -> Path:
    """Write a result as one JSON file, with its waveforms and its problem.

    Parameters
    ----------
    result
        What `minimize`, `verify`, `compare` or any other command's function returned.
    path : str or Path
        The file to write. It is replaced whole, or not at all.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    InputError
        If `result` is no result, or the file cannot be written.
    """
    if not has_tag(type(result)):
        raise InputError(
            f"{result!r:.60} is not a neurospice result. "
            "Save what minimize, verify and the like return."
        )
    document = {"format": FORMAT} | encode(result)
    return write(path, json.dumps(document, allow_nan=False) + "\n")


def load(path: AnyPath) -> Any:
    """Read a result that this release, or an earlier one, saved.

    Parameters
    ----------
    path : str or Path
        A file written by `save`, or a folder written by `report` or ``--out``.

    Returns
    -------
    object
        The result, of the class that was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, or of a later release.
    """
    file = Path(path)
    if file.is_dir():
        file = file / "result.json"
    text = read_text(file, caps.RESULT_BYTES)
    sources.note_own(file)  # so that a new report of it may go into the same folder
    kinds()  # imports every kind of result, which registers the tags of its records
    try:
        document = json.loads(text)
        check_format(document["format"], FORMAT, file)
        class_of(document["$type"])  # raises unless the whole file is a record
        return json.loads(text, object_hook=_decode)
    except InputError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(
            f"{file} is damaged, or no neurospice result ({error!r:.100}). Save it again."
        ) from None


def _decode(fields: dict[str, Any]) -> Any:
    """Rebuild one JSON object. The parser calls this on the innermost objects first."""
    if "$type" not in fields:
        return fields
    tag = fields.pop("$type")
    shapes = fields.pop("$arrays", {})
    fields.pop("format", None)
    if tag == "float":
        return float(fields["value"])
    record = class_of(tag)
    if record is Problem:
        return _decode_problem(fields)
    for key, shape in shapes.items():
        fields[key] = np.array(fields[key]).reshape(shape)
        if fields[key].dtype.kind not in "fi":
            raise ValueError(f"{key} must hold numbers")
    for key, hint in _type_hints(record).items():
        if key in fields:
            fields[key] = _as_declared(fields[key], hint)
    return record(**fields)


_type_hints = cache(get_type_hints)


def _as_declared(value: Any, hint: Any) -> Any:
    """Give back their types to enums and table rows, which JSON holds as strings and objects."""
    if isinstance(hint, UnionType):
        for option in get_args(hint):
            value = _as_declared(value, option)
        return value
    if isinstance(value, list) and get_origin(hint) is list:
        return [_as_declared(item, get_args(hint)[0]) for item in value]
    if not isinstance(hint, type):
        return value
    if issubclass(hint, Row) and value is not None:
        return hint.of(value)
    if issubclass(hint, StrEnum) and isinstance(value, str) and value in list(hint):
        return hint(value)
    return value


def _decode_problem(fields: dict[str, Any]) -> Problem:
    graph = _decode_graph(fields["graph"])
    inputs = fields.get("inputs", NO_INPUTS)
    if not isinstance(fields["region"], Ball | Box):
        raise ValueError("the problem has no bounds")
    if graph.inputs != len(fields["names"]) + len(inputs):
        raise ValueError("the problem's variables do not match")
    fields["graph"] = graph
    if "field" in fields:
        field = _decode_graph(fields["field"])
        if (field.inputs, len(field.outputs)) != (graph.inputs, len(fields["names"])):
            raise ValueError("the problem's field does not match its variables")
        fields["field"] = field
    if inputs:
        fields["inputs"] = dataclasses.replace(
            inputs, names=tuple(inputs.names), pinned=tuple(inputs.pinned)
        )
    for key, value in fields.items():
        if isinstance(value, list):
            fields[key] = tuple(value)
    usual_networks = default_networks(len(fields["names"]))
    if fields["networks"] == usual_networks:  # a file does not say whether it was left open
        fields["networks"] = usual_networks
    return Problem(**fields)


def _decode_graph(stored: dict[str, Any]) -> Graph:
    nodes = tuple(Node(op, tuple(args), tuple(params)) for op, args, params in stored["nodes"])
    for index, node in enumerate(nodes):
        is_known = node.op in ("input", "sum", *OPERATIONS)
        uses_earlier_nodes = all(0 <= argument < index for argument in node.args)
        if not (is_known and uses_earlier_nodes):
            raise ValueError(f"node {index} of the graph is damaged")
    return Graph(stored["inputs"], nodes, tuple(stored["outputs"]))
