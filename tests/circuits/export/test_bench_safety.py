"""A PCB's protection, ratings and part numbers, against ngspice and the makers' own numbers."""

import re
from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import parts, run_deck

from circuits import Problem, build
from circuits.technologies.opamp.parts.part import Part
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.components import Pin, nets
from circuits.technologies.opamp.pcb.connectors import signal_headers
from circuits.technologies.opamp.pcb.land_patterns import land_pattern
from circuits.technologies.opamp.pcb.passives import (
    capacitor_purchase,
    decoupling_purchase,
    resistor_purchase,
)
from circuits.technologies.opamp.pcb.ratings import Stress
from circuits.technologies.opamp.pcb.values import stock_values

FOLLOWER = Problem.from_expression(
    "(x - p)^2 + (y - 0.3)^2 + 0.2*x*y", {"x": (-1, 1), "y": (-1, 1)}, inputs={"p": (-0.5, 0.8)}
)


@cache
def pcb(**changes):
    return AssembledBoard.of(build(FOLLOWER, parts(**changes), form="flow"))


def operating_point(board, folder, expressions, replaced=None):
    """These values while the PCB is reset. `replaced` gives lines in place of those of its deck."""
    lines = [*board.body, *board.stimulus(np.zeros(2)), *board.held_inputs]
    new = {line.split()[0]: line for line in replaced or ()}
    lines = [new.pop(line.partition(" ")[0], line) for line in lines]
    prints = [f"let held_{k} = {each}\nprint held_{k}" for k, each in enumerate(expressions)]
    control = [".control", "op", *prints, "quit 0", ".endc", ".end"]
    return run_deck("\n".join(["bench", *lines, *new.values(), *control]), folder, "held")


def test_a_reversed_supply_does_not_reach_the_rails(tmp_path):
    swapped = ["VVCC_supply VCC_bench 0 -15.3", "VVEE_supply VEE_bench 0 15.3"]
    measured = ["v(VCC)", "v(VEE)", "i(VVCC_supply)"]
    positive, negative, amperes = operating_point(pcb(), tmp_path, measured, swapped)
    assert positive > -0.4
    assert negative < 0.4
    assert abs(amperes) < 1e-3


def test_the_stated_supply_gives_the_rails(tmp_path):
    assert operating_point(pcb(), tmp_path, ["v(VCC)", "v(VEE)"]) == pytest.approx(
        [15, -15], abs=0.03
    )


def test_the_supply_current_is_that_of_the_datasheets():
    """The LM6172 draws 2.3 mA for each amplifier, and the REF5010 1 mA."""
    assembly = pcb().assembly
    amplifiers = 2 * len(assembly.of_kind("opamp"))
    draw = assembly.feeds["VCC"].draw
    assert draw.quiescent == pytest.approx(2.3e-3 * amplifiers + 1e-3, abs=2e-4)
    assert draw.quiescent < draw.idle < draw.peak < 3 * draw.quiescent


def test_an_input_far_beyond_the_rails_is_clamped(tmp_path):
    measured = ["v(p0_p)", "i(Vfault)"]
    source = ["Bp0_converter unused 0 V=0", "Vfault p0_in 0 30"]
    volts, amperes = operating_point(pcb(), tmp_path, measured, source)
    assert volts < 15.8
    assert abs(amperes) < 10e-3


@pytest.mark.parametrize(("forced", "low", "high"), [(15, -0.9, -0.3), (-15, 4.3, 5.3)])
def test_an_output_stays_near_the_range_of_its_adc(forced, low, high, tmp_path):
    """The AD7626 takes 0 to 4.096 V. Its stage's op-amp is driven to a rail."""
    fault = [f"Ifault 0 s0_adc_n {forced * 1e-3}"]
    at_the_pin, at_the_opamp = operating_point(pcb(), tmp_path, ["v(s0_out)", "v(s0_adc_o)"], fault)
    assert abs(at_the_opamp) > 12
    assert low < at_the_pin < high


@pytest.mark.parametrize("changes", [{}, {"dac__part": "AD5689R", "adc__part": "AD7606"}])
def test_no_signal_goes_from_a_connector_straight_to_an_ic(changes):
    assembly = pcb(design__refine=1, **changes).assembly
    members = nets(assembly.components)
    for port in assembly.ports:
        assert not any(part.reference.startswith("U") for part, _ in members[port.net]), port.net


@pytest.mark.parametrize("signals", [(2, 2, 1, 2, 2), (2, 20, 19, 21, 20), (2, 100, 0, 0, 100)])
def test_no_two_connectors_take_the_same_plug(signals):
    wanted = {f"{k}": [Pin("", f"n{k}_{i}") for i in range(n)] for k, n in enumerate(signals)}
    headers = list(signal_headers(wanted))
    shapes = [
        (header.footprint, tuple(pin.number for pin in header.pins if not pin.net))
        for header in headers
    ]
    assert len(set(shapes)) == len(headers)
    sizes = Counter(footprint for footprint, _ in shapes)
    assert all(key for footprint, key in shapes if sizes[footprint] > 1)
    assert all(land_pattern(footprint) for footprint in sizes)
    wired = [pin.net for header in headers for pin in header.pins if pin.net.startswith("n")]
    assert len(set(wired)) == sum(signals)


@pytest.mark.parametrize(
    ("changes", "stress"),
    [
        ({"opamp__part": "TL072", "opamp__min_load": 700}, Stress.OUTPUT_CURRENT),
        ({"opamp__part": "OPA2189", "supply__level": 13}, Stress.COMMON_MODE),
        ({"opamp__part": "OPA2156", "opamp__min_load": 300}, Stress.RESISTOR_POWER),
        ({"opamp__power": 20}, Stress.SUPPLY_CURRENT),
    ],
)
def test_each_rating_has_a_design_that_exceeds_it(changes, stress):
    assert all(check.passed for check in pcb().assembly.ratings)
    assert {check.stress for check in pcb(**changes).assembly.ratings if not check.passed} == {
        stress
    }


def test_the_bound_on_a_resistors_power_holds_in_ngspice(tmp_path):
    board = pcb().at({"p": 0.8})
    resistors = [part for each in board.assembly.of_kind("resistor") for part in each.elements()]
    across = [f"v({a})-v({b})".replace("v(0)", "0") for a, b in (part.nodes for part in resistors)]
    volts = operating_point(board, tmp_path, across)
    watts = volts**2 / [part.values["value"] for part in resistors]
    checks = [check for check in board.assembly.ratings if check.stress == Stress.RESISTOR_POWER]
    bounds = np.array([check.worst for check in checks])
    assert (watts <= 1.02 * bounds + 1e-4).all()
    assert watts.max() > 0.3 * bounds.max()


@pytest.mark.parametrize(
    ("purchase", "number"),
    [
        (resistor_purchase(10e3, 0.01), "RC0805FR-0710KL"),
        (resistor_purchase(100, 0.05), "RC0805FR-07100RL"),
        (resistor_purchase(1470, 1e-3), "RT0805BRD071K47L"),
        (resistor_purchase(732e3, 3e-3), "RT0805BRD07732KL"),
        (resistor_purchase(430, 5e-4), "RT0805WRB07430RL"),
        (resistor_purchase(10e3, 1e-4), "RNCF0805TKY10K0"),
        (resistor_purchase(49.9, 1e-4), "RNCF0805TKY49R9"),
        (resistor_purchase(5e6, 1e-4), ""),
        (capacitor_purchase(3e-9, 0.01), "C0805C302F5GACTU"),
        (capacitor_purchase(160e-12, 0.01), "C0805C161F5GACTU"),
        (decoupling_purchase(100e-9), "C0805C104K5RACTU"),
    ],
)
def test_part_numbers_are_those_of_public_parts_lists(purchase, number):
    assert purchase.mpn == number


def test_every_component_has_a_makers_number():
    assert all(part.mpn and part.maker for part in pcb().assembly.components)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(-12, -5.35))
def test_any_capacitance_is_made_of_parts_on_sale(exponent):
    wanted = Part("C", "capacitor", "a", ("a", "b"), {"value": 10**exponent})
    values = [part.values["value"] for part in stock_values([wanted], parts())]
    assert sum(values) == pytest.approx(10**exponent, rel=0.075)
    for farads in values:
        assert re.fullmatch(r"C\d{4}C[1-9]\d\d[BF]5GACTU", capacitor_purchase(farads, 0.01).mpn)


def test_only_resistors_that_move_the_answer_are_precise(tmp_path):
    """The loosened ones add little to the spread, as ngspice finds it one resistor at a time."""
    board = pcb(tolerances__resistor=1e-4).at({"p": 0.8})
    tolerances = board.assembly.tolerances
    assert tolerances["Rp0_p"] == tolerances["Rs0_reset"] == 0.01
    assert 0 < Counter(tolerances.values())[1e-4] < len(tolerances) / 2

    switches = ["Vreset reset_bench 0 0", "Vrun run_bench 0 1"]
    starts = [line for line in board.stimulus(np.zeros(2)) if "_dac" in line]
    reading = "op\nlet held_{0} = v(s0_bench)\nlet held_{1} = v(s1_bench)\nprint held_{0} held_{1}"
    control = [".control", "set numdgt=12", reading.format(0, 1)]
    resistors = board.assembly.of_kind("resistor")
    for k, resistor in enumerate(resistors, 1):
        ohms = resistor.units[0].part.values["value"]
        control += [f"alter {resistor.reference} {1.001 * ohms}", reading.format(2 * k, 2 * k + 1)]
        control.append(f"alter {resistor.reference} {ohms}")
    lines = [*board.body, *switches, *starts, *board.held_inputs, ".options reltol=1e-6"]
    deck = "\n".join(["bench", *lines, *control, "quit 0", ".endc", ".end"])
    volts = run_deck(deck, tmp_path, "held").reshape(-1, 2)
    effects = (volts[1:] - volts[0]) / 0.001
    chosen = np.array([tolerances[resistor.units[0].part.name] for resistor in resistors])
    spread = np.linalg.norm(effects * chosen[:, None], axis=0).max()
    assert spread < 1.25 * np.linalg.norm(effects * 1e-4, axis=0).max()
