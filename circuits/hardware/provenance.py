"""Tells whether a hardware file is being used for the problem that it was designed for.

A design's time constant, gain and parts suit one problem. On another they may oscillate or miss
the accuracy, so the file records its problem under the key `design.problem`.
"""

from __future__ import annotations

import hashlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from circuits.problems.problem import Problem

if TYPE_CHECKING:
    from circuits.hardware.description import Hardware

_PROBES = 3
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly, and meet no special point
_DIGITS = 6  # few enough that another computer's rounding gives the same ones
_OLD_NAME_ENDING = " design"


def signature(problem: Problem) -> str:
    """The problem's name, and a digest of its mathematics.

    The digest covers the user's bounds, and the objective and the constraints at a few points. It
    does not depend on names, on how a formula is written, or on where live inputs are held.
    Hardware files store it, so the way that it is computed must never change.
    """
    stated = replace(problem, region=problem.given or problem.region, given=None)
    lower, upper = stated.region.lower, stated.region.upper
    inputs = stated.inputs
    sense = np.array([stated.sense])
    numbers = [sense, lower, upper, stated.lower_limits, inputs.lower, inputs.upper]
    for probe in range(_PROBES):
        held = stated
        if inputs:
            held = stated.at(_point_within(inputs.lower, inputs.upper, _PROBES + probe))
        with np.errstate(all="ignore"):
            numbers.append(held.outputs(_point_within(lower, upper, probe)[np.newaxis])[0])
    # Adding 0.0 turns -0.0 into 0.0.
    text = " ".join(f"{number + 0.0:.{_DIGITS}g}" for part in numbers for number in part)
    return f"{problem.name} {hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _point_within(lower: np.ndarray, upper: np.ndarray, number: int) -> np.ndarray:
    """One of a fixed sequence of points. An open side is closed one unit from the other, or 0."""
    end = np.where(np.isfinite(upper), upper, 1.0)
    start = np.where(np.isfinite(lower), lower, end - 1)
    end = np.where(np.isfinite(upper), upper, start + 1)
    counts = 1 + number * len(lower) + np.arange(len(lower))
    return start + (end - start) * (counts * _GOLDEN_RATIO % 1)


def warnings_on_use(hardware: Hardware, problem: Problem) -> list[str]:
    """A warning if `design` made the hardware for another problem, and otherwise none."""
    design = hardware.design
    if design.problem:
        name, _, digest = design.problem.rpartition(" ")
        is_same = signature(problem).endswith(f" {digest}")
    elif hardware.name.endswith(_OLD_NAME_ENDING) and design.epsilon and design.form:
        # A file of format 2 tells only by its name, such as "camel design".
        name = hardware.name.removesuffix(_OLD_NAME_ENDING)
        is_same = name == problem.name
    else:
        return []
    if is_same:
        return []
    other = f"another problem, {name}" if name != problem.name else f"another version of {name}"
    return [
        f"This hardware was designed for {other}. Its time constant, gain and parts may not suit "
        "this one, and the design's accuracy and yield do not carry over. "
        "Run `neurospice design` on this problem."
    ]
