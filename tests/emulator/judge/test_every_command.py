"""Each kind of bad problem through every command that gives a verdict, beside a sound twin."""

from dataclasses import dataclass, field, replace

import pytest
from support import parts

from circuits import Problem, build
from emulator import board, compare, limits, minimize, track, verify

SQUARE = {"x": (-2, 2), "y": (-2, 2)}
QUADRANT = {"x": (0, None), "y": (0, None)}
BOWL = "(x - p)^2 + (y - 0.8)^2"
INFEASIBLE = "infeasible"


@dataclass(frozen=True)
class Case:
    """p is a live input for `track`, and a constant for the other commands."""

    objective: str
    bounds: dict
    subject_to: tuple = ()
    penalty: float | None = None
    smoothing: float | None = None
    tolerance: dict | None = None
    changes: dict = field(default_factory=dict)
    p_is_live: bool = False
    p: float = 1.0

    def circuit(self, hardware, live):
        live = live or self.p_is_live
        problem = Problem.from_expression(
            self.objective,
            self.bounds,
            None if live else {"p": self.p},
            inputs={"p": (0, 1)} if live else None,
            subject_to=list(self.subject_to),
            penalty=self.penalty,
        )
        if hardware != "behavioral":
            hardware = parts(hardware, **self.changes)
        circuit = build(problem, hardware, smoothing=self.smoothing)
        return circuit.at({"p": self.p}) if live else circuit


def twins(bad, cause, **cure):
    return bad, replace(bad, **cure), cause


ON_ANY_HARDWARE = {
    "chosen bound": twins(
        Case("(p*x - 1)^2", {"x": (0, None)}, p_is_live=True, p=0.001), "compiler chose", p=0.1
    ),
    "unbounded": twins(
        Case("-2*x - p*y", QUADRANT, ("x - y <= 1",)),
        "unbounded",
        subject_to=("x - y <= 1", "x + y <= 3"),
    ),
    "infeasible by little": twins(
        Case(BOWL, SQUARE, ("x + y <= 1", "x + y >= 1.001")),
        INFEASIBLE,
        subject_to=("x + y <= 1", "x + y >= 0.999"),
    ),
    "infeasible by 1e-10": twins(
        Case(BOWL, SQUARE, ("x + y <= 1", "x + y >= 1.0000000001")),
        INFEASIBLE,
        subject_to=("x + y <= 1", "x + y >= 1"),
    ),
    "infeasible with a penalty": twins(
        Case(BOWL, SQUARE, ("x + y <= 1", "x + y >= 1.0002"), penalty=500),
        INFEASIBLE,
        subject_to=("x + y <= 1", "x + y >= 0.9"),
    ),
    "weak penalty": twins(
        Case(BOWL, SQUARE, ("x + y <= 1",), penalty=10, tolerance={"x": 0.01}),
        "penalty",
        penalty=None,
    ),
    "smoothing": twins(
        Case("abs(x - 0.2) - 0.97*p*x", {"x": (-1, 1)}, smoothing=0.02, tolerance={"x": 0.005}),
        "smoothing",
        p=0.1,
    ),
}
ON_REAL_PARTS = {
    "approximation": twins(
        Case(
            "exp(x) - 2*p*x",
            {"x": (-2, 2)},
            tolerance={"x": 0.005},
            changes={"approximation__enabled": True, "approximation__error": 0.2},
        ),
        "approximation",
        changes={"approximation__enabled": True, "approximation__error": 0.001},
    ),
    "a tolerance within a chosen range": twins(
        Case("(x - 5000*p)^2 + y^2", dict.fromkeys("xy", (None, None)), tolerance={"y": 1e-3}),
        "range that the compiler chose",
        tolerance={"y": 10},
    ),
}
KINDS = ON_ANY_HARDWARE | ON_REAL_PARTS

COMMANDS = {
    "solve": lambda circuit, case, **limit: minimize(circuit, 0, networks=2, max_iter=1, **limit),
    "verify": lambda circuit, case, **limit: verify(circuit, starts=1, **limit),
    "compare": lambda circuit, case, **limit: compare(circuit, starts=1, **limit),
    "limits": lambda circuit, case, **limit: limits(circuit, starts=1, **limit),
    "track": lambda circuit, case, **limit: track(circuit, [[case.p]], update_rate=False, **limit),
    "board": lambda circuit, case, **limit: board(circuit, starts=1, boards=0, **limit),
}


def cells():
    for kind in KINDS:
        for command in COMMANDS:
            if (kind, command) == ("chosen bound", "solve"):
                continue  # it widens the range, as the last test shows
            if kind in ON_ANY_HARDWARE and command != "board":
                yield pytest.param(kind, command, "behavioral")
            is_quick = command == "board" or (kind in ON_REAL_PARTS and command == "verify")
            yield pytest.param(
                kind, command, "precision", marks=() if is_quick else pytest.mark.slow
            )


def verdict(command, case, hardware):
    circuit = case.circuit(hardware, live=command == "track")
    result = COMMANDS[command](circuit, case, tolerance=case.tolerance)
    return (result.success if command == "solve" else result.passed), result.message


@pytest.mark.parametrize(("kind", "command", "hardware"), list(cells()))
def test_a_bad_problem_fails_and_its_sound_twin_passes(kind, command, hardware):
    bad, sound, cause = KINDS[kind]
    passed, message = verdict(command, bad, hardware)
    assert not passed, message
    assert cause in message
    passed, message = verdict(command, sound, hardware)
    assert passed, message


def test_solve_widens_a_chosen_bound():
    bad, _, _ = KINDS["chosen bound"]
    result = minimize(bad.circuit("behavioral", live=True), 0, networks=2, max_iter=1)
    assert result.success
    assert result.x == pytest.approx([1000], rel=1e-4)
