"""Typed rows of a table."""

from typing import Any, Self, dataclass_transform


@dataclass_transform(kw_only_default=True)
class Row(dict[str, Any]):
    """A subclass declares its columns as a dataclass would. `row.error` and `row["error"]` are the same cell.

    A row is a dict, so that json, csv and pandas take it. A column that a row lacks reads as its default.
    """

    def __init_subclass__(cls) -> None:
        for name in vars(cls).get("__annotations__", {}):
            setattr(cls, name, _column(name, vars(cls).get(name)))

    @classmethod
    def of(cls, *parts: dict[str, Any]) -> Self:
        """A row of the cells of other rows."""
        return cls(**{key: value for part in parts for key, value in part.items()})


def _column(name: str, default: Any) -> property:
    return property(
        lambda row: row.get(name, default), lambda row, value: row.__setitem__(name, value)
    )
