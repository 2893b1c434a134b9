"""Reads AMPL's text .nl format, as AMPL, Pyomo and JuMP write it (D. M. Gay, "Writing .nl Files").

Reading it here keeps the objective's sense and the names, and lets an error name its line.
Only starting values and solvers' hints are passed over.
"""

import math
from collections import defaultdict
from pathlib import Path

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.regions import Box
from circuits.common.text import file_stem, read_bytes, read_text
from circuits.graph.core import Builder, Value, total
from circuits.problems.constraints import between, discrete
from circuits.problems.draft import Draft
from circuits.problems.readers.ampl_operators import read_formula
from circuits.problems.variables import Variables

_NOT_TEXT = "this is not a text .nl file"
_SOS = ("sos", "sosno", "sosref", "ref")
_HINTS = (
    "scaling_factor",
    "sstatus",
    "status",
    "priority",
    "direction",
    "dual",
    "rc",
    "ipopt_zL_in",
    "ipopt_zU_in",
)
_REFUSED = {
    "F": "The model calls an external function, which has no circuit. Write it out as a formula.",
    "L": discrete("logical constraints"),
}


def read_nl(path: Path) -> Draft:
    if read_bytes(path)[:2].rstrip(b"0123456789") == b"b":
        raise InputError(
            f"{path}: {_NOT_TEXT}, but a binary one. In AMPL, write it with g in front: write gmodel;"
        )
    reader, stem = _Reader(read_text(path)), file_stem(path)
    try:
        reader.read()
    except InputError as error:
        raise InputError(f"{path}, line {reader.line}: {error}") from None
    except (ValueError, LookupError, ArithmeticError, StopIteration, RecursionError):
        raise InputError(
            f"{path}, line {reader.line}: {_NOT_TEXT}, or it is damaged. Write it again."
        ) from None
    n, rows = len(reader.bounds), len(reader.sides)
    names = _names(path.with_name(f"{stem}.col"), n) or [f"x[{i}]" for i in range(n)]
    labels = _names(path.with_name(f"{stem}.row"), rows + reader.sizes["O"])
    box = Box.checked([low for low, _ in reader.bounds], [high for _, high in reader.bounds], names)
    constraints = [
        row
        for k, (low, high) in enumerate(reader.sides)
        for row in between(
            labels[k] if labels else f"constraint {k + 1}", low, total(reader.terms["C", k]), high
        )
    ]
    variables, objective = Variables(dict.fromkeys(names), box), total(reader.terms["O", 0])
    notes = tuple(reader.notes)
    return Draft(
        reader.builder,
        variables,
        objective,
        stem,
        constraints,
        maximize=reader.maximize,
        notes=notes,
    )


def _names(path: Path, size: int) -> list[str]:
    """None, unless the file fits the model."""
    names = (
        [line.strip() for line in read_text(path).split("\n") if line.strip()]
        if path.is_file()
        else []
    )
    return names if len(set(names)) == len(names) == size else []


class _Reader:
    def __init__(self, text: str) -> None:
        numbered = (
            (number, line.partition("#")[0].split())
            for number, line in enumerate(text.split("\n"), 1)
        )
        self.lines = ((number, words) for number, words in numbered if words)
        self.line, self.maximize, self.linear_terms = 0, False, 0
        self.terms: dict[tuple[str, int], list[Value]] = defaultdict(list)
        self.seen: set[tuple[str, int]] = set()
        self.bounds: list[tuple[float, float]] = []
        self.sides: list[tuple[float, float]] = []
        self.notes: list[str] = []

    def words(self) -> list[str]:
        self.line, words = next(self.lines)
        return words

    def read(self) -> None:
        if not self.words()[0].startswith("g"):
            raise ValueError
        sizes, nonlinear, _, _, _, integers, nonzeros, _, _ = (
            list(map(int, self.words())) for _ in range(9)
        )
        n, rows, objectives = sizes[:3]
        for counts, what in (
            (integers, "integer variables"),
            (nonlinear[2:4], "complementarity constraints"),
        ):
            if any(counts):
                raise InputError(discrete(what))
        if objectives > 1:
            raise InputError(f"The model has {objectives} objectives. Keep exactly one active.")
        if not objectives:
            self.notes.append("The model has no objective, so any feasible point solves it.")
        self.builder = Builder(count(n, "The number of variables", caps.VARIABLES))
        self.variables = dict(enumerate(self.builder.inputs))
        self.sizes = {"C": rows, "J": rows, "O": objectives, "G": objectives}
        for number, (head, *rest) in self.lines:
            self.line = number
            self.segment(head[0], int(head[1:] or 0), rest)
        formulas = sum(kind in "CO" for kind, _ in self.seen)
        found = (len(self.bounds), len(self.sides), formulas, self.linear_terms)
        if found != (n, rows, rows + objectives, sum(nonzeros[:2])):
            raise InputError("The file ends before the model is complete. Write it again.")

    def segment(self, kind: str, index: int, rest: list[str]) -> None:
        if kind in _REFUSED:
            raise InputError(_REFUSED[kind])
        if (
            kind in self.sizes
            and not 0 <= index < self.sizes[kind]
            or kind in "CJOGVbr"
            and (kind, index) in self.seen
        ):
            raise ValueError
        self.seen.add((kind, index))
        match kind:
            case "C" | "O":
                self.maximize |= kind == "O" and int(rest[0]) != 0
                self.terms[kind, index].append(read_formula(self.words, self.variables))
            case "J" | "G":
                self.linear_terms += int(rest[0])
                self.terms["C" if kind == "J" else "O", index] += self.linear(int(rest[0]))
            case "V" if index not in self.variables:
                self.variables[index] = total(
                    [*self.linear(int(rest[0])), read_formula(self.words, self.variables)]
                )
            case "b":
                self.bounds = [self.interval() for _ in self.builder.inputs]
            case "r":
                self.sides = [self.interval() for _ in range(self.sizes["C"])]
            case "S":
                self.suffix(rest[1], [float(self.words()[1]) for _ in range(int(rest[0]))])
            case "x" | "d" | "k" | "K":  # starting values, and the Jacobian's layout
                for _ in range(index):
                    int(self.words()[0])
            case _:
                raise ValueError

    def suffix(self, name: str, values: list[float]) -> None:
        if name in _SOS and any(values):
            raise InputError(discrete("SOS sets"))
        if name not in _HINTS and any(values):
            self.notes.append(
                f"The suffix {name!r:.40} is meant for some other solver, and is ignored."
            )

    def linear(self, size: int) -> list[Value]:
        return [
            self.variables[int(index)] * float(weight)
            for index, weight in [self.words() for _ in range(size)]
        ]

    def interval(self) -> tuple[float, float]:
        kind, *given = self.words()
        if kind == "5":
            raise InputError(discrete("complementarity constraints"))
        a, b = [*map(float, given), math.nan, math.nan][:2]
        low, high = {
            "0": (a, b),
            "1": (-math.inf, a),
            "2": (a, math.inf),
            "3": (-math.inf, math.inf),
            "4": (a, a),
        }[kind]
        if math.isnan(low) or math.isnan(high):
            raise ValueError
        return low, high
