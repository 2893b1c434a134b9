"""A problem's live inputs: data that may change with no new circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circuits.common.errors import InputError, unknown
from circuits.common.regions import numbers


@dataclass(frozen=True, eq=False)
class Inputs:
    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    values: np.ndarray
    """Where each one is held: in the middle of its range, unless it was set."""
    pinned: tuple[str, ...] = ()
    """The names of those that were set. A check samples the others."""

    def __len__(self) -> int:
        return len(self.names)

    def at(self, given: Any) -> Inputs:
        """Held at other values: a row of all of them, or some by name. The name of a vector takes a list."""
        if not isinstance(given, Mapping):
            return replace(
                self,
                values=self.rows(numbers(given, "The inputs").reshape(1, -1))[0],
                pinned=self.names,
            )
        values, pinned = self.values.copy(), set(self.pinned)
        for name, value in given.items():
            columns, entries = (
                self.columns(str(name)),
                numbers(value, f"The values of {name}").ravel(),
            )
            if len(entries) not in (1, len(columns)):
                raise InputError(
                    f"The input {name} takes {len(columns)} value(s), not {len(entries)}."
                )
            values[columns] = entries
            pinned |= {self.names[column] for column in columns}
        return replace(
            self,
            values=self.rows(values[None])[0],
            pinned=tuple(n for n in self.names if n in pinned),
        )

    def columns(self, name: str) -> list[int]:
        """Of the input, or of the whole vector, with this name."""
        if found := [
            j
            for j, known in enumerate(self.names)
            if name.strip() in (known, known.partition("[")[0])
        ]:
            return found
        if not self.names:
            raise InputError(
                f"The problem has no inputs, so {name!r:.60} cannot be set. Declare it under [inputs]."
            )
        raise InputError(unknown("input", name, self.names))

    def rows(self, given: Any, numbered: bool = False) -> np.ndarray:
        """Check rows that hold a value for each input. A lone row is named only if it is `numbered`."""
        table = np.atleast_2d(numbers(given, "The inputs"))
        if table.ndim != 2 or table.shape[1] != len(self):
            raise InputError(
                f"The problem has {len(self)} input(s), and {table.shape[-1]} value(s) were given."
            )
        slack = 1e-9 * (self.upper - self.lower)
        for row, j in np.argwhere(~((table >= self.lower - slack) & (table <= self.upper + slack)))[
            :1
        ]:
            raise InputError(
                f"{f'In row {row + 1}, the' if numbered or len(table) > 1 else 'The'} "
                f"input {self.names[j]} is {table[row, j]:.10g}, "
                f"outside its range of {self.lower[j]:g} to {self.upper[j]:g}. Change the value, or widen the range."
            )
        return np.clip(table, self.lower, self.upper)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Uniform rows, in which the pinned inputs keep their values."""
        drawn = rng.uniform(self.lower, self.upper, (size, len(self)))
        return np.where(np.isin(self.names, self.pinned), self.values, drawn)


NO_INPUTS = Inputs((), np.zeros(0), np.zeros(0), np.zeros(0))
