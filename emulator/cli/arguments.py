"""Turns the text of options into the library's arguments."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from circuits.building import is_behavioral
from circuits.common.errors import InputError
from circuits.common.quantities import positive, quantity
from circuits.common.tables import read_matrix
from circuits.hardware.description import Hardware
from circuits.problems.input_tables import read_input_table
from circuits.problems.problem import Problem
from emulator.cli.options import CIRCUIT, OUTPUT
from emulator.cli.parsing import Request, whole_number

_KEYWORD_OF_OPTION = {"seed": "rng", "scheduler": "executor"}
_LONGEST_FILE_NAME = 250  # a longer --x0 is a list of values, and the system would refuse to look


def keywords(request: Request) -> dict[str, Any]:
    """The options that go to the command's library call unchanged, under its names for them."""
    found = {}
    for name, value in request.options.items():
        if name not in (*CIRCUIT, *OUTPUT, "x0"):
            found[_KEYWORD_OF_OPTION.get(name, name.replace("-", "_"))] = value
    if "networks" in found:  # text until now, since a sweep takes a list of them
        found["networks"] = whole_number(found["networks"], "networks")
    if "initial" in found:
        found["initial"] = _numbers(found["initial"], "--initial")
    return found


def hardware(request: Request) -> Hardware | None:
    """The hardware with the changes of --set, or None for a behavioural circuit."""
    options = request.options
    name = options.get("hardware", request.command.hardware)
    if not is_behavioral(name):
        return Hardware.load(name).set(options.get("set", {}))
    if options.get("set"):
        raise InputError(
            "--set changes real parts, and this circuit has ideal sources. "
            "Add --hardware precision."
        )
    if "board" in options:
        raise InputError(
            "A Monte Carlo sample needs real parts, and this circuit has ideal sources. "
            "Add --hardware precision."
        )
    return None


def problem(request: Request) -> Problem:
    """The problem, with --penalty and --input applied."""
    options = request.options
    loaded = Problem.load(request.problem)
    if "penalty" in options:
        loaded = replace(loaded, penalty=positive(options["penalty"], "", "The penalty"))
    if "input" not in options:
        return loaded
    held = {name: _numbers(text, f"--input {name}") for name, text in options["input"].items()}
    loaded = loaded.at(held)
    if "inputs" in options:
        _refuse_inputs_given_twice(loaded, options["inputs"])
    return loaded


def _refuse_inputs_given_twice(problem: Problem, table: str) -> None:
    """A table's column would override the value that --input holds."""
    inputs = problem.inputs
    # The command checks for missing columns itself: a closed loop's table has none for the state.
    rows = read_input_table(table, replace(inputs, pinned=inputs.names)).values
    for name, held, column in zip(inputs.names, inputs.values, rows.T):
        if name in inputs.pinned and np.any(column != held):
            raise InputError(
                f"--input holds {name} at {held:g}, and {table} gives it other values. "
                "Leave out the option, or the table's column."
            )


def starts(texts: list[str], problem: Problem) -> np.ndarray:
    """A row for each starting point in the values of --x0."""
    blocks = []
    for text in texts:
        values = _starts_in_file(text, problem) if _names_file(text) else _numbers(text, "--x0")
        blocks.append(problem.starts(values))
    return np.vstack(blocks)


def _names_file(text: str) -> bool:
    if len(text) >= _LONGEST_FILE_NAME:
        return False
    return Path(text).is_file() or text.lower().endswith((".csv", ".tsv", ".txt", ".dat"))


def _starts_in_file(path: str, problem: Problem) -> np.ndarray:
    """The table's rows. A header of the variables' names, in any order, sorts its columns."""
    header, table = read_matrix(path)
    if len(header) == problem.n == table.shape[1]:
        for spelling in (str, str.lower):
            names = [spelling(name) for name in problem.names]
            headings = [spelling(heading) for heading in header]
            if len(set(names)) == problem.n and sorted(names) == sorted(headings):
                return table[:, [headings.index(name) for name in names]]
    is_one_column = table.shape == (problem.n, 1)
    return table.T if is_one_column else table


def _numbers(text: str, option: str) -> list[float]:
    """Read "1, 2", "[1 2]" or, with decimal commas, "1,5;2"."""
    inner = text.strip().strip("[]()").strip()
    if ";" in inner:
        cells = [cell.replace(",", ".") for cell in inner.split(";")]
    else:
        cells = re.split(r"\s*,\s*|\s+", inner)
    return [quantity(cell, "", f"Each value of {option}") for cell in cells]
