"""Turns results into JSON data: whole for storing (`encode`), or brief for printing (`plain`).

A field that is added to a released record defaults to None. It is stored only when it is set, so
an old file that is loaded and saved again keeps exactly its keys.

A record can shorten what `plain` gives in two ways. Its `bulky` attribute names fields to leave
out, and its `brief` method returns a dictionary to use in its place.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from circuits.problems.problem import Problem
from emulator.records.tags import has_tag, tag_of

FORMAT = 3
"""The version of result.json and of what --json prints. Every earlier version still loads."""


def plain(value: Any) -> Any:
    """Strict JSON data with no type tags and no waveforms. Infinity and NaN become None."""
    if isinstance(value, Problem):
        described = {
            "name": value.name,
            "variables": list(value.names),
            "maximize": value.maximize,
            "lower": plain(value.lower),
            "upper": plain(value.upper),
        }
        if value.output_names is not None:
            described["outputs"] = list(value.output_names)
        if value.binary_names is not None:
            described["binary"] = list(value.binary_names)
        if value.field is not None:
            described["field"] = True
        return described
    if hasattr(type(value), "brief"):
        return plain(value.brief())
    if isinstance(value, Mapping) or dataclasses.is_dataclass(value):
        bulky = getattr(type(value), "bulky", ())
        return {key: plain(item) for key, item in _fields(value).items() if key not in bulky}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def encode(value: Any) -> Any:
    """Strict JSON data from which `emulator.load` rebuilds the value with nothing lost."""
    if isinstance(value, Problem):
        return _encode_problem(value)
    if dataclasses.is_dataclass(value) or has_tag(type(value)):
        return _encode_record(value)
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else encode(value.tolist())
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"$type": "float", "value": str(value)}
    return value


def _encode_problem(problem: Problem) -> dict[str, Any]:
    """A problem has gained fields with defaults other than None, so no default is stored."""
    fields = {
        field.name: getattr(problem, field.name)
        for field in dataclasses.fields(problem)
        if getattr(problem, field.name) is not field.default
    }
    for key, graph in {"graph": problem.graph, "field": problem.field}.items():
        if graph is not None:
            fields[key] = {"inputs": graph.inputs, "nodes": graph.nodes, "outputs": graph.outputs}
    return {"$type": tag_of(Problem)} | encode(fields)


def _encode_record(record: Any) -> dict[str, Any]:
    fields = _fields(record)
    if dataclasses.is_dataclass(record):
        for field in dataclasses.fields(record):
            if field.default is None and fields[field.name] is None:
                del fields[field.name]
    # JSON has only lists, so the file says which of them were arrays, and of what shape.
    shapes = {key: list(item.shape) for key, item in fields.items() if isinstance(item, np.ndarray)}
    return {"$type": tag_of(type(record)), "$arrays": shapes} | encode(fields)


def _fields(record: Any) -> dict[str, Any]:
    if isinstance(record, Mapping):
        return dict(record)
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
