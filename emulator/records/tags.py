"""The tag that names each kind of record in a stored file.

A stored record has a ``"$type"`` key. Its value is fixed by `stored_as`, so a class can be renamed
or moved and the files that users have stored still open. A released tag never changes.
"""

from collections.abc import Callable
from typing import TypeVar

from circuits.common.regions import Ball, Box
from circuits.problems.inputs import Inputs
from circuits.problems.plant import Plant
from circuits.problems.problem import Problem

Record = TypeVar("Record")

# `circuits` knows nothing of stored results, so the tags of its classes are given here.
_CLASS_OF_TAG: dict[str, type] = {
    "Ball": Ball,
    "Box": Box,
    "Inputs": Inputs,
    "Plant": Plant,
    "Problem": Problem,
}
_TAG_OF_CLASS: dict[type, str] = {record: tag for tag, record in _CLASS_OF_TAG.items()}


def stored_as(tag: str) -> Callable[[type[Record]], type[Record]]:
    """A class decorator that lets a dataclass be saved and loaded, under the given tag."""

    def register(record: type[Record]) -> type[Record]:
        owner = _CLASS_OF_TAG.get(tag, record)
        # A module that is reloaded defines the same class again.
        if (owner.__module__, owner.__qualname__) != (record.__module__, record.__qualname__):
            raise TypeError(f"The tag {tag!r} belongs to {owner.__qualname__}. Choose another.")
        _CLASS_OF_TAG[tag] = record
        _TAG_OF_CLASS[record] = tag
        return record

    return register


def has_tag(record: type) -> bool:
    return record in _TAG_OF_CLASS


def tag_of(record: type) -> str:
    if not has_tag(record):
        raise TypeError(f"{record.__qualname__} cannot be stored. Decorate it with `stored_as`.")
    return _TAG_OF_CLASS[record]


def class_of(tag: str) -> type:
    """The class that has this tag. Raises KeyError if none of the imported modules defines one."""
    return _CLASS_OF_TAG[tag]
