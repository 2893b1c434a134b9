"""Turns the options' text into the library's arguments."""

import re
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from circuits.building import build, is_behavioral
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import count, positive, quantity
from circuits.common.tables import read_matrix
from circuits.problems.problem import Problem
from circuits.technologies.opamp.spec import Hardware
from emulator.cli.options import CIRCUIT, WHOLE
from emulator.engines.ngspice.bench import characterise

_EXAMPLES = {"input": "p=0.3"}
_RENAMED = {"seed": "rng", "scheduler": "executor"}
_NOT_KEYWORDS = f"command problem examples unused {CIRCUIT} x0 vary out json"


def whole(text: str, name: str) -> int:
    if not re.fullmatch(r"\s*[+-]?\d{1,19}\s*", text):
        raise InputError(f"--{name.replace('_', '-')} must be a whole number, not {text!r:.60}.")
    return int(text)


def keywords(options: Namespace) -> dict[str, Any]:
    """The options that the command's library call takes as they are."""
    given = {
        key: value
        for key, value in vars(options).items()
        if value is not None and key not in _NOT_KEYWORDS.split()
    }
    return {
        _RENAMED.get(key, key): whole(value, key) if key in WHOLE else value
        for key, value in given.items()
    }


def pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    for text in texts or []:
        if "=" not in text:
            raise InputError(
                f"--{option} takes key=value, as in {_EXAMPLES.get(option, 'opamp.gbw=50MHz')}, not {text!r:.60}."
            )
    return {
        key.strip(): value.strip()
        for key, _, value in (text.partition("=") for text in texts or [])
    }


def take_varied(options: Namespace) -> dict[str, str]:
    """A sweep's --vary, and any list or range that was given to another option."""
    varied, is_list = pairs(options.vary, "vary"), re.compile("[,:]").search
    for name in ("epsilon", "gain", "smoothing", "form", "networks"):
        if is_list(getattr(options, name) or ""):
            varied[name] = getattr(options, name)
            setattr(options, name, None)
    settings = pairs(options.set, "set")
    varied |= {
        key: value
        for key, value in settings.items()
        if is_list(value) and not key.endswith((".pins", ".model"))
    }
    options.set = [f"{key}={value}" for key, value in settings.items() if key not in varied]
    if options.hardware is None and any("." in key or key.lower() == "bits" for key in varied):
        options.hardware = "precision"
    return varied


def hardware(options: Namespace, default: str) -> Any:
    changes = pairs(options.set, "set")
    name = options.hardware or default
    if is_behavioral(name):
        if changes or options.board:
            raise InputError(
                "--set and --board change real parts, and this circuit is behavioural. Add --hardware precision."
            )
        return name
    return characterise(Hardware.load(name).set(changes))


def problem_of(options: Namespace) -> Problem:
    problem = Problem.load(options.problem)
    if options.penalty is not None:
        problem = replace(problem, penalty=positive(options.penalty, "", "The penalty"))
    held = {
        name: _values(text, f"--input {name}")
        for name, text in pairs(options.input, "input").items()
    }
    return problem.at(held) if held else problem


def circuit(options: Namespace, parts: Any) -> Circuit:
    problem = problem_of(options)
    design = {
        key: value
        for key in ("form", "gain", "smoothing")
        if (value := getattr(options, key)) is not None
    }
    built = build(problem, parts, options.epsilon, **design)
    if options.board is None:
        if options.network is not None:
            raise InputError(
                "--network picks a network of a built board. Add --board, or use --networks for their number."
            )
        return built
    numbers = [whole(getattr(options, name) or "0", name) for name in ("board", "network")]
    return built.drawn(
        *(count(number, "A board's seed or network", 2**63, least=0) for number in numbers)
    )


def starts(texts: list[str], problem: Problem) -> np.ndarray:
    return np.vstack([problem.starts(_start(text, problem)) for text in texts])


def _start(text: str, problem: Problem) -> Any:
    if len(text) < 250 and (
        Path(text).is_file() or re.search(r"\.(csv|tsv|txt|dat)$", text, re.IGNORECASE)
    ):
        header, table = read_matrix(text)
        if len(header) == problem.n == table.shape[1]:
            for spelling in (str, str.lower):
                names, found = (
                    [spelling(name) for name in problem.names],
                    [spelling(name) for name in header],
                )
                if len(set(names)) == problem.n and sorted(names) == sorted(found):
                    return table[:, [found.index(name) for name in names]]
        return table.T if table.shape == (problem.n, 1) else table
    return _values(text, "--x0")


def _values(text: str, option: str) -> list[float]:
    inner = text.strip().strip("[]()").strip()
    cells = (
        [cell.replace(",", ".") for cell in inner.split(";")]
        if ";" in inner
        else re.split(r"\s*,\s*|\s+", inner)
    )
    return [quantity(cell, "", f"Each value of {option}") for cell in cells]
