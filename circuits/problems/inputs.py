"""A problem's live inputs: data that may change with no new circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from circuits.common.errors import InputError, unknown
from circuits.common.regions import numbers, rounding_at_bound


@dataclass(frozen=True, eq=False)
class Inputs:
    """The live inputs of a problem, in the problem's units. Each entry of a vector is one input."""

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    values: np.ndarray
    """Where each one is held: in the middle of its range, unless it was set."""
    pinned: tuple[str, ...] = ()
    """The names of those that were set. A check samples the others."""

    def __len__(self) -> int:
        return len(self.names)

    def at(self, given: ArrayLike | Mapping[str, ArrayLike]) -> Inputs:
        """Held at other values: a row of all of them, or some by name. A vector takes a list."""
        if not isinstance(given, Mapping):
            row = numbers(given, "The inputs").reshape(1, -1)
            return replace(self, values=self.rows(row)[0], pinned=self.names)

        values = self.values.copy()
        pinned = set(self.pinned)
        for name, value in given.items():
            columns = self.columns(str(name))
            entries = numbers(value, f"The values of {name}").ravel()
            if len(entries) not in (1, len(columns)):
                raise InputError(
                    f"The input {name} takes {len(columns)} value(s), not {len(entries)}."
                )
            values[columns] = entries
            pinned.update(self.names[column] for column in columns)
        in_order = tuple(name for name in self.names if name in pinned)
        return replace(self, values=self.rows(values[None])[0], pinned=in_order)

    def columns(self, name: str) -> list[int]:
        """The position of the input with this name, or of each entry of the vector."""
        if not self.names:
            raise InputError(
                f"The problem has no inputs, so {name!r:.60} cannot be set. "
                "Declare it under [inputs]."
            )
        columns = [
            column
            for column, known in enumerate(self.names)
            if name.strip() in (known, known.partition("[")[0])
        ]
        if not columns:
            raise InputError(unknown("input", name, self.names))
        return columns

    def rows(self, given: ArrayLike, numbered: bool = False) -> np.ndarray:
        """Check rows that hold a value for each input, and return them within the ranges.

        An error gives the number of a lone row only if it is `numbered`.
        """
        table = np.atleast_2d(numbers(given, "The inputs"))
        if table.ndim != 2 or table.shape[1] != len(self):
            raise InputError(
                f"The problem has {len(self)} input(s), and {table.shape[-1]} value(s) were given."
            )
        width = self.upper - self.lower
        least = self.lower - rounding_at_bound(self.lower, width)
        greatest = self.upper + rounding_at_bound(self.upper, width)
        is_inside = (table >= least) & (table <= greatest)
        if not is_inside.all():
            row, column = np.argwhere(~is_inside)[0]
            opening = f"In row {row + 1}, the" if numbered or len(table) > 1 else "The"
            raise InputError(
                f"{opening} input {self.names[column]} is {table[row, column]:.10g}, outside its "
                f"range of {self.lower[column]:g} to {self.upper[column]:g}. "
                "Change the value, or widen the range."
            )
        return np.clip(table, self.lower, self.upper)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw `size` uniform rows, in which the pinned inputs keep their values."""
        samples = rng.uniform(self.lower, self.upper, (size, len(self)))
        return np.where(np.isin(self.names, self.pinned), self.values, samples)


NO_INPUTS = Inputs((), np.zeros(0), np.zeros(0), np.zeros(0))
