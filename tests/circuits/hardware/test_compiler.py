from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from support import CUBE, example, expressions, parts, points, python_gradient, refused

from circuits import Hardware, Problem, build
from circuits.common import caps
from circuits.common.text import Detail
from circuits.problems.readers.files import EXAMPLES
from circuits.technologies.opamp.export.schedules import (
    bill_of_materials,
    signal_table,
    supply_power,
)
from circuits.technologies.opamp.passes.sizing import snap


def values(circuit, kind):
    return np.array([part.values["value"] for part in circuit.parts if part.kind == kind])


def block_rates(circuit, state):
    """eps ds/dt, from ideal blocks."""
    volts = circuit.model.at(state).volts

    def drive(block):
        inputs = [volts[wire] for wire in block.inputs]
        return -np.dot(block.gains, inputs) - block.leak * volts[block.name]

    return np.array([drive(block) for block in circuit.model.integrators]) / circuit.volts


@settings(max_examples=40)
@given(expressions, points)
def test_the_blocks_compute_the_equation(text, point):
    """With ideal parts, each target is P(x - a grad f), and no wire passes its stated peak."""
    circuit = build(
        Problem.from_expression(text, CUBE), "precision", 1e-3, gain=0.25, smoothing=1e-9
    )
    volts = circuit.model.at(point).volts
    wanted = np.clip(point - 0.25 * python_gradient(text, point), -1, 1) - point
    assert block_rates(circuit, point) == pytest.approx(wanted, abs=1e-6)
    assert all(abs(volts[block.name]) <= block.peak * (1 + 1e-6) + 1e-9 for block in circuit.blocks)


@pytest.mark.parametrize("preset", ["budget", "precision", "fast"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_designs_are_practical(name, preset):
    circuit = example(name, preset)
    assert all(0 < row["headroom"] < 1 for row in signal_table(circuit))
    assert values(circuit, "resistor").min() >= 1
    assert values(circuit, "resistor").max() <= 10e6
    loads = Counter()
    for block in circuit.blocks:
        if stage := circuit.model.stages.get(block.name):
            assert sum(block.gains) <= circuit.hardware.resistors.max_gain * 1.001
            loads.update({block.name: stage.leak / stage.feedback * (block.kind != "attenuator")})
            for wire, resistor in zip(block.inputs, stage.inputs):
                loads[wire] += 1 / resistor.seen
    assert all(
        1 / loads[block.name] >= circuit.hardware.opamp.min_load
        for block in circuit.blocks
        if loads[block.name]
    )


@pytest.mark.parametrize("name", EXAMPLES)
def test_behavioural_sources_stay_inside_macromodels(name):
    depth, outside = 0, set()
    for line in example(name, "precision").body:
        depth += line.startswith(".subckt") - line.startswith(".ends")
        outside |= set() if depth else {line[:1]}
    assert outside <= {"", "*", ".", "R", "C", "D", "V", "X"}


def test_a_qp_takes_no_multiplier_and_one_inverter_for_each_variable():
    Q = np.random.default_rng(0).normal(size=(8, 8))
    circuit = build(Problem.quadratic(Q + Q.T, np.ones(8), [(0, 1)] * 8), "precision")
    kinds = Counter(block.kind for block in circuit.blocks)
    assert not kinds.keys() & {"multiplier", "divider", "function"}
    assert kinds["inverter"] <= 8


def test_resistors_take_preferred_values():
    assert snap(4530, "E24") == 4700
    assert snap(4700, "E96") == 4750
    assert snap(9195, "E192") == 9200
    assert snap(9.9e3, "E24") == 1e4
    circuit = build(Problem.load("camel"), parts(resistors__series="E24"))
    assert all(snap(value, "E24") == value for value in values(circuit, "resistor"))
    assert "Resistors are rounded to E24 values" in circuit.notes[-1]


def test_choices_are_explained():
    assert "(automatic). Below" in example("camel", "precision").notes[0]
    assert "191 periods" in " ".join(example("griewank", "precision").notes)
    assert any(
        "idealised" in row["remark"] for row in bill_of_materials(example("griewank", "precision"))
    )
    assert not example("camel", "precision", 1e-5).notes


def test_the_automatic_time_constant_is_a_detail_and_an_idealised_block_a_warning():
    time_constant, idealised = example("rastrigin", "precision").notes
    assert isinstance(time_constant, Detail)
    assert "idealised" in idealised
    assert not isinstance(idealised, Detail)


def test_too_many_variables_are_refused_before_their_equation_is_made(monkeypatch):
    """Making this equation would raise another error, since its gradient overflows."""
    problem = Problem.from_expression("log(1 + max(1, 1e300*x)) + y + z", CUBE)
    monkeypatch.setattr(caps, "BLOCKS", 2)
    with refused("an integrator for each of 3 variables, which is more than the limit of 2 blocks"):
        build(problem, "precision")


def test_too_many_products_are_refused(monkeypatch):
    monkeypatch.setattr(caps, "BLOCKS", 3)
    with refused("needs more than the limit of 3 blocks"):
        build(Problem.load("camel"), "precision")


def test_the_parts_list_matches_the_deck():
    circuit = example("himmelblau", "precision")
    listed = {row["value"]: row["quantity"] for row in bill_of_materials(circuit)}
    opamps, multipliers = (
        sum(kind in line.split() and line[0] == "X" for line in circuit.body)
        for kind in ("opamp", "multiplier_ic")
    )
    assert (listed["LM6172"], listed["AD734"]) == (opamps, multipliers)
    power = supply_power(circuit)
    assert power["opamp"] + power["multiplier"] == pytest.approx(
        opamps * 0.069 + multipliers * 0.27
    )
    assert (circuit.amplifiers, circuit.multiplier_ics) == (opamps, multipliers)


def test_samples_repeat_from_their_seed_and_honour_overrides():
    circuit = build(
        Problem.load("camel"), parts(tolerances__resistor=0, tolerances__parts__Rs0_f="3%")
    )
    assert circuit.drawn(5).netlist() == circuit.drawn(5).netlist() != circuit.drawn(5, 1).netlist()
    errors = (
        np.array([values(circuit.drawn(seed), "resistor") for seed in range(400)])
        / values(circuit, "resistor")
        - 1
    )
    assert np.count_nonzero(errors.std(axis=0)) == 1
    assert errors.std(axis=0).max() == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"opamp.gwb": 1}, "Did you mean 'opamp.gbw'"),
        ({"opamp.part": "TL0722"}, "Did you mean 'TL072'"),
        ({"opamp.gbw": "50M"}, "milli in SPICE"),
        ({"opamp.slew": -1}, "opamp.slew.*greater than zero"),
        ({"adc.bits": 11.5}, "whole number"),
        ({"limiter.kind": "diod"}, "Did you mean 'diode'"),
        ({"tolerances.parts.Rs0_g": 0.1}, "Unknown part in tolerances.parts"),
    ],
)
def test_bad_hardware(changes, message):
    with refused(message):
        build(Problem.load("camel"), Hardware.load("precision").set(changes))


@pytest.mark.parametrize(
    ("text", "bounds", "message"),
    [
        ("-x", (0, 1e300), "over 1e100"),
        ("x", (0, 1e-200), "under 1e-100"),
        ("log(1 + max(1, 1e300*x))", (-1, 1), "overflows"),
    ],
)
def test_numbers_that_would_overflow_are_refused(text, bounds, message):
    with refused(message):
        build(Problem.from_expression(text, {"x": bounds}))
