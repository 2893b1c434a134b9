"""The user's own subcircuit as a technology."""

import json
from pathlib import Path

import numpy as np
import pytest
from conformance.users_own import as_users_own
from support import example, parts, refused

import emulator
from circuits import Hardware, Problem, build
from emulator.cli import main

HIMMELBLAU_CELL = Path(__file__).with_name("himmelblau_cell.toml")
HIMMELBLAU_MINIMA = [(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)]

BOWL = Problem.from_expression(
    "(x - p)^2 + (y - 2)^2", {"x": (-1, 2), "y": (0, 3)}, inputs={"p": (0, 1)}, networks=2
).at({"p": 0.8})

# At 2 V for each unit: eps dx/dt = p - x + trim, and eps dy/dt = goal - y + trim.
CELL = """\
.subckt cell sx sy rst run x y p tx ty params: goal=4 pull=20m sign=1
.param leak=0
Cx xi 0 1n
Cy y 0 1n
Bx 0 xi I={pull*v(rst)*(v(sx)-v(xi)) + 1m*v(run)*(v(p)-v(xi)+v(tx)+leak)}
By 0 y I={pull*v(rst)*(v(sy)-v(y)) + 1m*v(run)*(goal-v(y)+v(ty))}
Ex x 0 xi 0 {sign}
Rx xi 0 1g
Ry y 0 1g
.ends
"""
PINS = ["start:x", "start:y", "reset", "run", "x", "y", "input:p", "trim:x", "trim:y"]


@pytest.fixture
def cell(tmp_path):
    def load(text=CELL, pins=PINS, **changes):
        (tmp_path / "cell.lib").write_text(text)
        (tmp_path / "cell.toml").write_text(
            'technology = "subcircuit"\n[subcircuit]\nfile = "cell.lib"\nname = "cell"\n'
            f"pins = {json.dumps(pins)}\nscale = {{ x = 2.0, y = 2.0, p = 2.0 }}\n"
            'epsilon = "1us"\nreset_time = "2us"\nreset_level = "1V"\n'
            '[design]\nform = "flow"\ngain = 0.5\n'
        )
        changes = {f"subcircuit.{key.replace('__', '.')}": value for key, value in changes.items()}
        return Hardware.load(tmp_path / "cell.toml").set(changes)

    return load


def test_a_handwritten_opamp_cell_finds_all_four_minima():
    circuit = build(Problem.load("himmelblau"), HIMMELBLAU_CELL)
    result = emulator.minimize(circuit, 0, max_iter=2)
    assert result.success, result.message
    found = sorted(tuple(minimum.x) for minimum in result.minima)
    assert np.array(found) == pytest.approx(np.array(sorted(HIMMELBLAU_MINIMA)), abs=5e-3)


def test_the_same_cell_with_one_wrong_resistor_fails():
    hardware = Hardware.load(HIMMELBLAU_CELL)
    problem = Problem.load("himmelblau")
    assert emulator.verify(build(problem, hardware), starts=4).passed
    wrong = hardware.set({"subcircuit.parameters.Ra1": "22k"})  # in place of 10k
    result = emulator.verify(build(problem, wrong), starts=4)
    assert not result.passed
    assert "The error is" in result.message


def test_it_follows_the_closed_form(cell):
    circuit = build(BOWL, cell())
    run = emulator.transient(circuit, [-1, 0.5], "3us")
    decay = np.exp(-run.t / 1e-6)[:, None]
    assert run.x == pytest.approx([0.8, 2] + decay * [-1.8, -1.5], abs=3e-3)
    assert emulator.compare(circuit, [-1, 0.5]).max_error < 1e-3


def test_track_and_loop_drive_its_inputs(cell):
    circuit = build(BOWL, cell())
    result = emulator.track(circuit, {"p": [0.1, 0.9]}, update_rate=False)
    assert [row.x[0] for row in result.rows] == pytest.approx([0.1, 0.9], abs=1e-3)
    with emulator.Loop(circuit, [0, 2]) as loop:
        assert loop.step([1], "1us")[0] == pytest.approx(1 - np.exp(-1), abs=2e-3)


def test_offsets_move_a_pins_zero(cell):
    hardware = cell(
        parameters__goal=5, offset={"x": 1, "y": "1V", "p": 1, "trim:x": 0, "trim:y": 0}
    )
    assert emulator.transient(build(BOWL, hardware), [0, 0]).reading == pytest.approx(
        [0.8, 2], 1e-3
    )


def test_a_cell_with_no_limiter_is_not_credited_with_one(cell):
    """y ends at 4 as if it had no bound. Clipped to 3, that would be the optimum."""
    problem = Problem.from_expression(
        "(x - p)^2 + (y - 4)^2", {"x": (-1, 2), "y": (0, 3)}, inputs={"p": (0, 1)}
    )
    result = emulator.verify(build(problem.at([0.8]), cell(parameters__goal=8)), [0, 0])
    assert not result.passed
    assert result.max_error == pytest.approx(1 / 3, abs=1e-3)


def test_a_sweep_varies_a_parameter(cell):
    vary = {"subcircuit.parameters.goal": [4, 4.6]}
    result = emulator.sweep(build(BOWL, cell()), vary, repeats=1, max_iter=1, networks=1)
    assert [row["error"] for row in result.rows] == pytest.approx([0, 0.1], abs=1e-3)


def test_a_yield_study_draws_within_the_tolerances(cell):
    with refused("gives no tolerances"):
        emulator.yield_study(build(BOWL, cell()), boards=2)
    circuit = build(BOWL, cell(tolerances__goal="6%"))  # y moves by up to 4 % of full scale
    result = emulator.yield_study(circuit, boards=12, accuracy=0.02, max_iter=1, networks=1)
    errors = [row["error"] for row in result.rows]
    assert 0.02 < max(errors) <= 0.0401
    assert result.fraction == np.mean(np.array(errors) <= 0.02)


@pytest.mark.parametrize("trimming", [{"refine": 1}, {"calibrate": True}])
def test_trim_pins_cancel_an_offset(cell, trimming):
    circuit = build(BOWL, cell(parameters__leak=0.12, hold_stiffness=20))
    assert emulator.verify(circuit, [0, 0]).max_error == pytest.approx(0.02, abs=1e-4)
    assert emulator.verify(circuit, [0, 0], **trimming).max_error < 1e-3


def test_what_it_lacks_is_refused_by_name(cell):
    without_trims = build(BOWL, cell(pins=[*PINS[:-2], "ground", "ground"]))
    with refused("role trim:x"):
        emulator.minimize(without_trims, refine=1)
    with refused("hold_stiffness"):
        emulator.minimize(build(BOWL, cell()), calibrate=True)
    with refused("own values set its speed"):
        build(BOWL, cell(), "5us")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pins": PINS[:-1]}, r"pin count is wrong. cell has 9 pins \(sx sy .* gives 8 roles"),
        ({"pins": ["ground", *PINS[1:]]}, "lacks `start:x`"),
        ({"pins": [*PINS[:-1], "z"]}, "variable or role 'z'"),
        ({"pins": [PINS[1], PINS[0], *PINS[2:]]}, "follows the start of"),
        ({"parameters__pull": 0}, "reset of cell never arrives.* does not follow its start"),
        ({"reset_time": "20ns"}, "never arrives.* Raise subcircuit.reset_time"),
        ({"parameters__sign": -1}, "output of `x` has the wrong sign"),
        ({"scale__y": -2}, "output of `y` has the wrong sign: .* mirror image"),
        ({"text": CELL.replace("goal-v(y)", "v(y)-goal")}, "`y` has the wrong sign in its loop"),
        ({"parameters__sign": 0.4}, "x moves 0.4 times as far as its start"),
        ({"parameters__gaol": 1}, "goal"),
        ({"scale__z": 1}, "signal 'z'"),
        ({"text": CELL + ".control\nshell date\n.endc\n"}, "may not run commands"),
        ({"text": ".global xi\n" + CELL}, "global node"),
    ],
)
def test_a_mistake_gets_a_message_that_names_it(cell, changes, message):
    with refused(message):
        emulator.verify(build(BOWL, cell(**changes)), [0, 0])


LIMITED = Problem.from_expression(
    "(x - 3)^2 + (y - 1)^2", {"x": (0, 4), "y": (-1, 3)}, constraints=["x + y <= 2"]
)


@pytest.mark.parametrize(
    ("make", "verdict", "passed"),
    [
        (lambda: build(LIMITED), "settled", True),
        (lambda: build(LIMITED, "precision"), "settled", True),
        (lambda: build(BOWL, parts("budget", tolerances__scale=5)).drawn(1), "settled", False),
        pytest.param(
            lambda: example("himmelblau", "budget", 1e-6),
            "oscillating",
            False,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["ideal", "op-amps", "inaccurate", "too fast"],
)
def test_an_export_read_back_gives_the_same_verdicts(make, verdict, passed):
    ours = make()
    theirs = build(ours.problem, as_users_own(ours))
    settings = {"max_error": "0.2%", "t_stop": "60us" if verdict == "oscillating" else None}
    expected, found = (emulator.verify(each, [0.5, 1], **settings) for each in (ours, theirs))
    assert (expected.runs[0].verdict, expected.passed) == (verdict, passed)
    assert (found.runs[0].verdict, found.passed) == (verdict, passed)
    if verdict == "settled":
        assert found.runs[0].x == pytest.approx(expected.runs[0].x, abs=1e-3)
        assert found.runs[0].settling_time == pytest.approx(expected.runs[0].settling_time, 0.03)
    assert found.runs[0].trajectory.multipliers is None


@pytest.mark.slow
def test_the_exported_folder_solves_from_the_command_line(tmp_path, capsys):
    assert main(["netlist", "camel", "--out", str(tmp_path)]) == 0
    capsys.readouterr()
    hardware = str(tmp_path / "subcircuit.toml")
    assert (
        main(["solve", "camel", "--hardware", hardware, "--workers=1", "--max-iter=1", "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["fun"] == pytest.approx(-1.0316285, abs=1e-5)
