import numpy as np
import pytest
from support import OPAMP_MODEL, distance, parts, refused, run_deck

from circuits import Problem, build
from emulator import characterise, minimize, transient

PSPICE = OPAMP_MODEL.replace(
    "B1 0 10 I=1m*tanh(V(1,2))", "G1 0 10 VALUE = {LIMIT(1m*V(1,2), -1m, 1m)} ; the input"
)
MULTIPLIER = """\
.subckt mult x1 x2 y1 y2 vn z w vp
B1 0 a I=1m*(max(min(v(x1,x2)*v(y1,y2)/10 + v(z), 12), -12))
R1 a 0 1k
C1 a 0 30p
E1 w 0 a 0 1
R2 vp vn 10k
.ends
"""
HIMMELBLAU = Problem.load("himmelblau")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (OPAMP_MODEL, "utf-8"),
        (OPAMP_MODEL.replace("\n", "\r\n") + "\x1a", "latin-1"),
        (PSPICE, "utf-16"),
    ],
    ids=["spice", "old dos", "pspice"],
)
def test_a_model_is_measured_and_solves(file, text, encoding):
    hardware = characterise(parts(opamp__model=file("mes modèles/op amp.lib", text, encoding)))
    assert hardware.opamp.gbw == pytest.approx(1e-3 / (2 * np.pi * 16e-12), rel=0.05)
    assert hardware.opamp.slew == pytest.approx(1e-3 / 16e-12, rel=0.1)
    result = minimize(build(HIMMELBLAU, hardware), 0, networks=2, max_iter=1)
    assert result.success and distance(HIMMELBLAU, result.x) < 0.005


def test_a_multiplier_model(file, tmp_path):
    hardware = characterise(parts(multiplier__model=file("m.cir", MULTIPLIER)))
    assert hardware.multiplier.bandwidth == pytest.approx(1 / (2 * np.pi * 30e-9), rel=0.05)
    assert run_deck(build(HIMMELBLAU, hardware).netlist([1, 1]), tmp_path) == pytest.approx(
        [3, 2], abs=0.01
    )


def test_pspice_mode_leaves_our_arithmetic_alone(file):
    """In that mode, ngspice's own exp is linear above 14."""
    problem = Problem.from_expression("exp(x)/exp(19.5) - x", {"x": (18, 20)})
    run = transient(build(problem, characterise(parts(opamp__model=file("p.lib", PSPICE)))), [18.2])
    assert run.verdict == "settled" and run.x[-1] == pytest.approx([19.5], abs=0.01)


def test_the_pin_map(file):
    path = file("o.lib", OPAMP_MODEL.replace("1 2 7 4 6", "1 2 6 7 4"))
    with refused("pin order is probably wrong"):
        transient(build(HIMMELBLAU, parts(opamp__model=path)), [1, 1])
    assert characterise(parts(opamp__model=path, opamp__pins="IN+ IN- OUT V+ V-")).opamp.swing > 12


def test_an_unstable_part(file):
    late = (
        "E2 14 0 10 0 1\nR2 14 15 1k\nC2 15 0 50p\nR3 15 16 10k\nC3 16 0 5p\nE1 13 0 POLY(1) 16 0"
    )
    with refused("rings or oscillates"):
        characterise(
            parts(opamp__model=file("o.lib", OPAMP_MODEL.replace("E1 13 0 POLY(1) 10 0", late)))
        )


def test_one_subcircuit_of_many_through_an_include(file):
    file("all.lib", OPAMP_MODEL + OPAMP_MODEL.replace("TEST/X", "OTHER").replace("16P", "8P"))
    path = file("top.lib", '.include "all.lib"\n')
    with refused("Set opamp.subcircuit to one: test/x, other"):
        parts(opamp__model=path)
    assert characterise(
        parts(opamp__model=path, opamp__subcircuit="Other")
    ).opamp.gbw == pytest.approx(2e7, rel=0.05)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (".control\nshell touch hit\n.endc", "line 12: a model may not run commands"),
        (".include evil.lib", "evil.lib, line 1: a model may not run commands"),
        (".options reltol=1", "line 12: a model may hold only devices"),
        ("A1 1 2 0 0 0 0 10 0 OTA g=1m", "line 12: this is an LTspice"),
        ("$CDNENCSTART", "encrypted"),
        ("Q9 1 2 4 nosuchmodel", r"cannot run test/x \(o.lib, line 12"),
    ],
)
def test_models_that_cannot_run(file, line, message):
    file("evil.lib", ".CONTROL\nshell touch hit\n.ENDC\n")
    with refused(message):
        characterise(
            parts(opamp__model=file("o.lib", OPAMP_MODEL.replace("RO 13", f"{line}\nRO 13")))
        )


def test_a_command_in_a_comment_is_dropped(file):
    """ngspice runs what follows `*#`."""
    hardware = parts(
        opamp__model=file("o.lib", OPAMP_MODEL.replace("RO 13", "*# shell touch hit\nRO 13"))
    )
    assert "shell" not in build(HIMMELBLAU, hardware).netlist()


def test_a_model_leaves_nothing_behind_in_the_worker(file):
    before = transient(build(HIMMELBLAU), [1, 1])
    characterise(parts(opamp__model=file("p.lib", PSPICE.replace("16P", "17P"))))
    with refused("cannot run"):  # after a second try with other options
        characterise(
            parts(
                opamp__model=file(
                    "o.lib", OPAMP_MODEL.replace("RO 13", "Q8 1 2 4 nosuchmodel\nRO 13")
                )
            )
        )
    assert np.array_equal(transient(build(HIMMELBLAU), [1, 1]).x, before.x)
