"""Checks on SkyWater's own models. `.ci/sky130` fetches them and runs this file."""

import re
import subprocess

import pytest
from support import parts

import emulator
from circuits import Problem, build
from circuits.technologies.cmos.kit.devices import RESISTOR, Polarity, Transistor

SKY130 = parts("cmos", process__name="sky130")
PROBLEM = Problem.from_expression(
    "(x - 0.4)^2 + 0.5*(y - 2)^2 + 0.2*x*y", {"x": (-1, 1), "y": (-1, 1)}
)
START = [-0.6, -0.3]


def currents(lines, folder):
    """The amperes in the devices X1, X2 and X3, with 1.2 V on each."""
    sources = ["V1 n 0 1.2", "V2 p 0 -1.2", "V3 r 0 1.2"]
    control = [".control", "op", "print i(v1) i(v2) i(v3)", "quit", ".endc", ".end"]
    deck = folder / "devices.cir"
    deck.write_text("\n".join(["* devices", *sources, *lines, ".options temp=85", *control]))
    output = subprocess.run(["ngspice", "-b", deck], capture_output=True, text=True).stdout
    return [float(value) for value in re.findall(r"i\(v\d\) = (\S+)", output)]


def test_copied_devices_match_the_library_as_ngspice_reads_it(tmp_path):
    kit = SKY130.at_corner("fs", 0, 85).kit()
    nmos = Transistor(Polarity.NMOS, 14, 3)
    pmos = Transistor(Polarity.PMOS, 24, 5)
    copied = [f"X1 n n 0 0 {nmos.name}", f"X2 p p 0 0 {pmos.name}", f"X3 r 0 0 {RESISTOR} w=1 l=90"]
    original = [
        f'.lib "{kit.library}" fs',
        "X1 n n 0 0 sky130_fd_pr__nfet_g5v0d10v5 w=14 l=3",
        "X2 p p 0 0 sky130_fd_pr__pfet_g5v0d10v5 w=24 l=5",
        "X3 r 0 0 sky130_fd_pr__res_xhigh_po w=1 l=90",
    ]
    expected = currents(original, tmp_path)
    assert len(expected) == 3
    found = currents([*copied, *kit.definitions([nmos, pmos])], tmp_path)
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_nominal_circuit_follows_the_ideal_equation():
    comparison = emulator.compare(build(PROBLEM, SKY130, form="flow"), START)
    assert comparison.final_error < 0.01
    assert comparison.max_error < 0.05


def test_a_calibrated_sample_is_within_one_percent():
    sample = build(PROBLEM, SKY130, form="flow").drawn(1)
    result = emulator.verify(sample, START, calibrate=True, max_error="1%")
    assert result.passed, result.message
