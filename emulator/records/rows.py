"""Typed rows of a table."""

from typing import Any, Self, dataclass_transform


@dataclass_transform(kw_only_default=True)
class Row(dict[str, Any]):
    """A table's row, whose subclasses declare their columns as a dataclass declares its fields.

    `row.error` and `row["error"]` are the same cell. A row is a dict, so that json, csv and pandas
    take it. As an attribute, a column that the row lacks reads as its default.
    """

    def __init_subclass__(cls) -> None:
        for name in vars(cls).get("__annotations__", {}):
            setattr(cls, name, _column(name, default=vars(cls).get(name)))

    @classmethod
    def of(cls, *parts: dict[str, Any]) -> Self:
        """A row with the cells of all the `parts`. Where they share a column, the last holds."""
        return cls(**{key: value for part in parts for key, value in part.items()})


def _column(name: str, default: Any) -> property:
    def read(row: Row) -> Any:
        return row.get(name, default)

    def write(row: Row, value: Any) -> None:
        row[name] = value

    return property(read, write)
