"""Results as JSON data: whole, for storing, or plain, for standard output.

A field that is added to a released record defaults to None. It is stored only when it is set, so old files stay whole.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from circuits.problems.problem import Problem

FORMAT = 2


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _stored(value: Any) -> dict[str, Any]:
    declared = getattr(value, "__dataclass_fields__", {}).values()
    unset = {
        field.name: field.default
        for field in declared
        if field.default is None or isinstance(value, Problem)
    }
    return {
        key: item
        for key, item in _fields(value).items()
        if key not in unset or item is not unset[key]
    }


def plain(value: Any) -> Any:
    """Strict JSON data without the waveforms: a record's `bulky` fields are left out. What is not finite is None."""
    if isinstance(value, Problem):
        sides = {"lower": plain(value.lower), "upper": plain(value.upper)}
        return {
            "name": value.name,
            "variables": list(value.names),
            "maximize": value.maximize,
        } | sides
    if hasattr(type(value), "brief"):
        return plain(value.brief())
    if isinstance(value, Mapping) or dataclasses.is_dataclass(value):
        return {
            key: plain(item)
            for key, item in _fields(value).items()
            if key not in getattr(type(value), "bulky", ())
        }
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def encode(value: Any) -> Any:
    if isinstance(value, Problem):
        graph = {
            "inputs": value.graph.inputs,
            "nodes": value.graph.nodes,
            "outputs": value.graph.outputs,
        }
        return {"$type": "Problem"} | encode(_stored(value) | {"graph": graph})
    if dataclasses.is_dataclass(value) or hasattr(type(value), "bulky"):
        fields = _stored(value)
        arrays = {
            key: list(item.shape) for key, item in fields.items() if isinstance(item, np.ndarray)
        }
        return {"$type": type(value).__name__, "$arrays": arrays} | encode(fields)
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else encode(value.tolist())
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"$type": "float", "value": str(value)}
    return value
