"""Saves results as JSON with a format version, and loads them.

Loading fills in the registered kinds of result with plain data, and runs no code from the file.
"""

import dataclasses
import json
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.regions import Ball, Box
from circuits.common.text import AnyPath, check_format, read_text
from circuits.graph.core import Graph, Node
from circuits.graph.operations import OPERATIONS
from circuits.problems.inputs import NO_INPUTS, Inputs
from circuits.problems.problem import Problem
from emulator.records.encoding import FORMAT, encode
from emulator.records.files import write
from emulator.records.rows import Row
from emulator.reports.registry import kinds


@cache
def _classes() -> dict[str, type]:
    """The registered kinds of result, and every record that their fields can hold."""
    found: dict[str, type] = {"Ball": Ball, "Box": Box, "Inputs": Inputs}
    hints: list[Any] = list(kinds())
    for hint in hints:
        if (
            hint not in found.values()
            and (hint in kinds() or dataclasses.is_dataclass(hint))
            and hint is not Graph
        ):
            assert hint.__name__ not in found, (
                f"A file names its records, so two cannot be called {hint.__name__}."
            )
            found[hint.__name__] = hint
            hints += _hints(hint).values()
        hints += get_args(hint)
    return found


_hints = cache(get_type_hints)


def _decode(record: dict[str, Any]) -> Any:
    if "$type" not in record:
        return record
    name, arrays = record.pop("$type"), record.pop("$arrays", {})
    record.pop("format", None)
    if name == "float":
        return float(record["value"])
    if name == "Problem":
        return _problem(record)
    for key, shape in arrays.items():
        record[key] = np.array(record[key]).reshape(shape)
        if record[key].dtype.kind not in "fi":
            raise ValueError(f"{key} must hold numbers")
    for key, hint in _hints(_classes()[name]).items():
        for held in get_args(hint):
            if isinstance(held, type) and issubclass(held, Row) and key in record:
                record[key] = [held.of(row) for row in record[key]]
    return _classes()[name](**record)


def _problem(record: dict[str, Any]) -> Problem:
    given, inputs = record["graph"], record.get("inputs", NO_INPUTS)
    nodes = tuple(Node(op, tuple(args), tuple(params)) for op, args, params in given["nodes"])
    for index, node in enumerate(nodes):
        if node.op not in ("input", "sum", *OPERATIONS) or not all(
            0 <= arg < index for arg in node.args
        ):
            raise ValueError(f"node {index} of the graph is damaged")
    if not isinstance(record["region"], Ball | Box) or given["inputs"] != len(
        record["names"]
    ) + len(inputs):
        raise ValueError("the problem's variables do not match")
    record["graph"] = Graph(given["inputs"], nodes, tuple(given["outputs"]))
    if inputs:
        record["inputs"] = dataclasses.replace(
            inputs, names=tuple(inputs.names), pinned=tuple(inputs.pinned)
        )
    record |= {key: tuple(value) for key, value in record.items() if isinstance(value, list)}
    return Problem(**record)


def save(result: Any, path: AnyPath) -> Path:
    """Write any result, waveforms and problem included, as one JSON file."""
    if type(result) not in _classes().values():
        raise InputError(
            f"{result!r:.60} is not a neurospice result. Save what minimize, verify and the like return."
        )
    return write(path, json.dumps({"format": FORMAT} | encode(result), allow_nan=False) + "\n")


def load(path: AnyPath) -> Any:
    """Read a saved result, or the result.json of a report's folder."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    text = read_text(file, caps.RESULT_BYTES)
    try:
        document = json.loads(text)
        check_format(document["format"], FORMAT, file)
        if document["$type"] not in _classes():
            raise KeyError(document["$type"])
        return json.loads(text, object_hook=_decode)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise InputError(
            f"{file} is damaged, or no neurospice result ({error!r:.100}). Save it again."
        ) from None
