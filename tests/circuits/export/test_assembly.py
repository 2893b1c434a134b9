"""Parts that exist, on nets that obey the electrical rules. No simulation is needed for these."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import example, parts, refused

from circuits import Problem, build
from circuits.technologies.opamp.export.schedules import bill_of_materials, supply_power
from circuits.technologies.opamp.parts.part import Part
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.components import nets
from circuits.technologies.opamp.pcb.rules import violations
from circuits.technologies.opamp.pcb.values import scale_stages, stock_values

E96 = {round(100 * 10 ** (k / 96)) for k in range(96)}
E24_TABLE = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"
E24 = set(map(int, E24_TABLE.split()))
LIVE = {
    "bounds": {"x": (-2, 2), "y": (-2, 2)},
    "inputs": {"p": (-1, 1)},
    "subject_to": ["x + y <= 1"],
}


@cache
def assembled(name="camel", hardware="precision"):
    return AssembledBoard.of(example(name, hardware)).assembly


def digits(value, count):
    return round(value / 10 ** (np.floor(np.log10(value) + 1e-9) - count + 1), 6)


def summer(*ohms):
    resistors = [
        Part(f"R{k}", "resistor", "a", (f"in{k}", "n"), {"value": value})
        for k, value in enumerate(ohms)
    ]
    return [*resistors, Part("Xa", "opamp", "a", ("0", "n", "in0"))]


def stocked(stage, hardware):
    driven = {"0", *(f"in{k}" for k in range(len(stage)))}
    found = [
        part
        for part in stock_values(scale_stages(stage, driven, set(), hardware), hardware)
        if part.values
    ]
    totals = []
    for given in stage[:-1]:
        own = [part for part in found if part.name in (given.name, given.name + "m")]
        ohms = np.array([part.values["value"] for part in own])
        totals.append(1 / (1 / ohms).sum() if own[0].nodes == own[-1].nodes else ohms.sum())
    return found, np.array(totals)


@pytest.mark.parametrize(
    ("series", "values", "size", "error"), [("exact", E96, 3, 4e-4), ("E24", E24, 2, 5e-3)]
)
def test_any_ratio_is_made_of_stock_values(series, values, size, error):
    rng, hardware = np.random.default_rng(0), parts(resistors__series=series)
    for ohms in 10 ** rng.uniform(2, 6.9, (60, 5)):
        found, totals = stocked(summer(*ohms), hardware)
        assert {digits(part.values["value"], size) for part in found} <= values
        assert totals / totals[0] == pytest.approx(ohms / ohms[0], rel=error)


def test_a_ratio_that_stock_values_have_takes_no_second_part():
    found, totals = stocked(summer(4300, 4300 * 806 / 442, 4300 * 1500 / 442), parts())
    assert [part.values["value"] for part in found] == [4420, 8060, 15000] == totals.tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"design.form": "flow", "inputs.source": "dac", "design.refine": 1},
        {"design.form": "19", "adc.part": "AD7606"},
    ],
)
@pytest.mark.parametrize("preset", ["precision", "budget"])
def test_every_kind_of_stage_obeys_the_rules(preset, changes):
    problem = Problem.from_expression("(x - p)^2 + (y - 0.8)^2 + x^2*y^2", **LIVE)
    assembly = AssembledBoard.of(build(problem, parts(preset).set(changes))).assembly
    assert not violations(assembly.components) and not assembly.missing
    assert {part.value for part in assembly.of_kind("connector")} >= {
        "power",
        "controller",
        "inputs",
        "outputs",
    }
    assert ("VL" in assembly.supplies) == (preset == "budget")  # the ADG411's logic supply


def moved(components, kind, role, net):
    """With one pin on another net."""
    victim = next(part for part in components if part.kind == kind)
    pin = next(pin for pin in victim.pins if pin.role == role)
    pins = tuple(each._replace(net=net) if each is pin else each for each in victim.pins)
    return [replace(part, pins=pins) if part is victim else part for part in components]


@pytest.mark.parametrize(
    ("kind", "role", "net", "fault"),
    [
        ("multiplier", "input", "", "floats"),
        ("multiplier", "input", "nowhere", "floats"),
        ("multiplier", "output", "s0", "joins the outputs"),
        ("opamp", "output", "VCC", "joins the outputs"),
        ("opamp", "power_in", "refp", "is not fed"),
        ("resistor", "passive", "nowhere", "has one pin"),
    ],
)
def test_each_rule_can_fail(kind, role, net, fault):
    assert any(
        fault in found for found in violations(moved(assembled().components, kind, role, net))
    )


def test_packages_are_full_and_decoupled():
    assembly, board = assembled(), example("camel", "precision")
    amplifiers = [unit.part for opamp in assembly.of_kind("opamp") for unit in opamp.units]
    spares = [part for part in amplifiers if part.name == "Xspare"]
    assert (
        len(amplifiers) == 2 * len(assembly.of_kind("opamp")) > board.amplifiers
        and len(spares) <= 1
    )
    for rail in ("VCC", "VEE"):
        members = nets(assembly.components)[rail]
        assert (
            sum(part.value == "100n" for part, _ in members)
            == sum(pin.role == "power_in" for _, pin in members)
            > 9
        )
    bare = [part for part in assembly.components if "decoupling" not in part.remark]
    assert any("has no decoupling" in fault for fault in violations(bare))


def test_no_reference_buffer_is_overloaded():
    assembly, figures = assembled("rosenbrock:4"), parts().opamp
    buffers = [
        name
        for name, caption in assembly.captions.items()
        if caption.startswith("reference buffer")
    ]
    resistors = [part for each in assembly.of_kind("resistor") for part in each.elements()]
    middles = {
        part.nodes[0]: part.values["value"] for part in resistors if part.nodes[0].endswith("m")
    }
    assert len(buffers) > 3
    for name in buffers:
        ohms = [
            part.values["value"] + middles.get(part.nodes[1], 0)
            for part in resistors
            if part.nodes[0] == name
        ]
        assert 9.5 * sum(1 / each for each in ohms) < figures.swing / figures.min_load


def test_a_pin_is_never_guessed():
    assembly = assembled("himmelblau", "fast")
    assert [
        name for name in ("OPA656", "AD835") if any(name in text for text in assembly.missing)
    ] == ["OPA656", "AD835"]
    assert not any(part.footprint for part in assembly.of_kind("opamp"))


def test_only_a_nominal_design_with_parts_is_assembled():
    with refused("needs parts for a PCB"):
        AssembledBoard.of(example("camel"))
    with refused("nominal design"):
        AssembledBoard.of(example("camel", "precision").drawn(1))


def test_power_counts_what_the_board_has():
    """Against the assembly's own count, which the estimate does not use."""
    problem = Problem.from_expression("(x - p)^2 + 4/(y + 3) + y^4", **LIVE)
    board = build(problem, parts(design__refine=1), form="flow")
    units = Counter(
        u.part.kind
        for c in AssembledBoard.of(board).assembly.components
        for u in c.units
        if u.part.name != "Xspare"
    )
    on_board = (
        0.069 * units["opamp"]
        + 0.27 * (units["multiplier"] + units["divider"])
        + 8e-4 * units["switch"]
        + 0.015
    )
    power = supply_power(board)
    assert power["total"] - power["loads"] == pytest.approx(
        on_board + 2 * (0.18 + 0.136) + 3 * 0.0033, abs=0.07
    )
    assert {"switch", "reference", "trim", "input", "divider"} <= power.keys() and 0 < power[
        "loads"
    ] < 1
    assert {row["kind"]: row["value"] for row in bill_of_materials(board)}["trim"] == "AD5689R"
