"""Reads a weighted graph as its Max-Cut problem, in the format of rudy, Biq Mac and the G-set.

The first line gives the numbers of nodes and of edges. Each other line is `i j weight`, with the
nodes counted from 1. x[i - 1] is the side of node i, and f is the weight of the cut:

    maximise the sum, over the edges, of weight * (x_i + x_j - 2 x_i x_j)
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.text import file_kind, file_stem, read_text
from circuits.problems.draft import Draft
from circuits.problems.readers.python import read_quadratic

_COMMENT = re.compile(r"[#%].*")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_WHOLE_NUMBER = re.compile(r"[0-9]{1,15}(\.0*)?")

Weights = dict[tuple[int, int], float]
"""Of each edge, by its lower and its higher node, counted from 0."""


class _Line(NamedTuple):
    number: int
    fields: list[str]


def is_edge_list(path: Path) -> bool:
    """Whether the file starts with two or three whole numbers, as no other problem file does."""
    first = next(_lines(read_text(path)), None)
    if first is None:
        return False
    return len(first.fields) in (2, 3) and all(map(_WHOLE_NUMBER.fullmatch, first.fields))


def read_edge_list(path: Path) -> Draft:
    from scipy import sparse

    try:
        nodes, weights, notes = _read_graph(read_text(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    ends = tuple(zip(*weights))
    triangle = sparse.csr_array((list(weights.values()), ends), (nodes, nodes))
    adjacency = triangle + triangle.T
    sides = {"x": {"size": nodes, "binary": True}}
    draft = read_quadratic(-2 * adjacency, adjacency.sum(axis=1), sides)
    # In a name such as g05_60.0, the ending numbers the instance.
    is_numbered = file_kind(path)[1:].isdecimal()
    name = path.name.removesuffix(".gz") if is_numbered else file_stem(path)
    return replace(draft, maximize=True, name=name, notes=notes)


def _lines(text: str) -> Iterator[_Line]:
    """Those that hold anything but a comment. A spreadsheet's empty last cells are dropped."""
    for number, line in enumerate(text.split("\n"), 1):
        plain = _COMMENT.sub("", line).replace('"', "").replace("\N{MINUS SIGN}", "-")
        content = plain.strip().rstrip(",; \t")
        if content:
            yield _Line(number, _SEPARATOR.split(content))


def _read_graph(text: str) -> tuple[int, Weights, tuple[str, ...]]:
    """The number of nodes, the edges' weights, and notes on them."""
    header, *edges = _lines(text)
    if len(header.fields) != 2:
        raise InputError(
            f"line {header.number} has {len(header.fields)} numbers. An edge list starts with "
            "two: the number of nodes, and the number of edges. Add that line."
        )
    stated_nodes, stated_edges = (int(float(field)) for field in header.fields)
    nodes = count(stated_nodes, "The number of nodes", caps.VARIABLES, least=2)
    if len(edges) != stated_edges:
        raise InputError(
            f"line {header.number} announces {nodes} nodes and {stated_edges} edges, and "
            f"{len(edges)} edges follow. Correct that line, or get the whole file."
        )
    is_weighted = any(len(line.fields) > 2 for line in edges)
    weights: Weights = defaultdict(float)
    repeats = []
    for line in edges:
        first, second, weight = _read_edge(line, nodes, is_weighted)
        if (first, second) in weights:
            repeats.append(line.number)
        if first != second:  # a loop is never cut
            weights[first, second] += weight
    if not any(weights.values()):
        raise InputError("No edge with a weight joins two nodes, so every cut is 0. Add an edge.")
    notes = []
    if not is_weighted:
        notes.append("No edge has a weight, so each counts as 1. Give weights in a third column.")
    if repeats:
        notes.append(
            f"{len(repeats)} edge(s) are listed again, first on line {repeats[0]}, and their "
            "weights are added. If the file gives each edge in both directions, f is twice the cut."
        )
    return nodes, weights, tuple(notes)


def _read_edge(line: _Line, nodes: int, is_weighted: bool) -> tuple[int, int, float]:
    """Its lower and its higher node, and its weight. With no weights in the file, that is 1."""
    if len(line.fields) != (3 if is_weighted else 2):
        raise InputError(
            f"line {line.number} has {len(line.fields)} field(s). Write each edge as two nodes "
            "and a weight, and write decimals with a point."
        )
    ends = []
    for field in line.fields[:2]:
        if not (_WHOLE_NUMBER.fullmatch(field) and 1 <= float(field) <= nodes):
            raise InputError(
                f"line {line.number} has the node {field!r:.40}. "
                f"Number the nodes from 1 to {nodes}."
            )
        ends.append(int(float(field)) - 1)
    weight = _read_weight(line) if is_weighted else 1.0
    return min(ends), max(ends), weight


def _read_weight(line: _Line) -> float:
    text = line.fields[2]
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not math.isfinite(weight):
        raise InputError(f"line {line.number} has the weight {text!r:.40}. Give a finite number.")
    return weight
