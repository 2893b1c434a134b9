import pickle

import pytest
from support import OPAMP_MODEL, parts, refused

from circuits import Hardware, Problem, build
from circuits.technologies.opamp.parameters.catalogue import MARKS, catalogue, parameters_of, zeners
from circuits.technologies.opamp.parameters.packages import PORTS
from circuits.technologies.opamp.parameters.sections import SECTIONS
from circuits.technologies.opamp.spec import OpAmpHardware

EVERY_PART = [(section, name) for section in SECTIONS for name in catalogue(section)]
OWN_PART = """\
format = 2
preset = "budget"
opamp.part = "my-amp"

[catalogue.opamp.MY-AMP]
like = "TL072"
gbw = "6.8MHz"
offset = "1mV"
package = { pinout = "quad", mpn = "MY-AMP-D", source = "its datasheet, page 3" }
"""


def load(tmp_path, text):
    (tmp_path / "h.toml").write_text(text)
    return Hardware.load(tmp_path / "h.toml")


@pytest.mark.parametrize(("section", "name"), EVERY_PART)
def test_every_part_is_whole_and_has_a_source(section, name):
    hardware = Hardware.load("precision").set({f"{section}.part": name})
    entry, part = hardware.entry(section), getattr(hardware, section)
    assert (
        entry["source"]
        and {key for mark in MARKS for key in entry.get(mark, ())} <= parameters_of(entry).keys()
    )
    if section == "opamp":
        assert part.runs_on(part.rated_supply) and part.swing < part.rail < part.rated_supply
    if package := hardware.package(section):
        pins = [*package.shared, *(pin for unit in package.units for pin in unit)]
        assert package.source and sorted(pins) == sorted(package.names)
        assert f"-{len(pins)}" in package.footprint or len(pins) == 2
        assert len(pins) == 2 or "v+" in package.shared.values() or section == "trim"


def test_there_are_op_amps_to_choose_from():
    choices = [parts(opamp__part=name) for name in Hardware.load("precision").choices("opamp")]
    assert len(choices) >= 12
    assert min(h.opamp.drift for h in choices) < 1e-7 and min(h.opamp.power for h in choices) < 5e-3
    assert {len(h.package("opamp").units) for h in choices if h.package("opamp")} == {1, 2, 4}
    assert "MPY634" in choices[0].choices("multiplier") and not choices[0].choices("function")


def test_precision_has_pins_for_every_part_and_fast_guesses_none():
    for section in PORTS.keys() - {"zener", "schottky"}:
        assert Hardware.load("precision").package(section).source
    assert Hardware.load("fast").package("multiplier") is None
    assert Hardware.load("budget").package("divider") is None
    assert zeners()[9.1].mpn == "BZT52B9V1" and zeners()[12].units == ({"1": "k", "2": "a"},)


def test_limits_are_maxima_and_follow_the_grade():
    assert Hardware.load("precision").opamp.bias_offset == 2e-6
    a, b = (parts(multiplier__part=f"AD734{grade}").multiplier for grade in "AB")
    assert (a.offset, b.offset) == (20e-3, 10e-3) and a.input_offset >= 10e-3 > b.input_offset


def test_drift_widens_the_limits_either_side_of_room_temperature():
    assert Hardware.load("budget").limit("opamp.offset") == 10e-3
    for degrees in ("85 °C", -35):
        warm = parts(environment__temperature=degrees, opamp__offset="3mV", opamp__drift=4e-3 / 60)
        assert warm.limit("opamp.offset") == pytest.approx(5e-3)
        assert warm.limit("tolerances.resistor") == pytest.approx(
            (1e-3**2 + (60 * 25e-6) ** 2) ** 0.5
        )
    with refused("degrees Celsius"):
        parts(environment__temperature=300)


def test_a_file_of_format_1_gets_the_new_figures(tmp_path):
    hardware = load(
        tmp_path, 'format = 1\npreset = "fast"\n[opamp]\ngbw = "300MHz"\n[adc]\npart = "LTC1412"\n'
    )
    strays = (
        "parasitics.node_capacitance opamp.input_capacitance "
        "diode.capacitance diode.recovery switch.capacitance"
    )
    resistances = [
        f"{section}.output_resistance" for section in ("multiplier", "divider", "reference")
    ]
    assert all(hardware.parasitic(key) > 0 for key in [*strays.split(), *resistances])
    assert build(Problem.load("camel"), hardware).amplifiers


def test_slips_in_a_call_are_named(tmp_path):
    hardware = Hardware.load("precision")
    with refused("keys and their values"):
        hardware.set("opamp.gbw=50MHz")
    for ask in (hardware.choices, hardware.package):
        with refused("Did you mean 'opamp'"):
            ask("opmap")
    assert (
        hardware.choices("limiter") == []
        and hardware.package("limiter") is hardware.get("opamp.pins") is None
    )
    undecodable = hardware.model_copy(
        update={"name": "caf\udce9"}
    )  # as from a file's name in Latin-1
    assert Hardware.load(undecodable.save(tmp_path / "parts.toml")).name == "caf?"


@pytest.mark.parametrize("preset", OpAmpHardware.presets())
def test_saving_keeps_everything(preset, tmp_path):
    (tmp_path / "amp.lib").write_text(OPAMP_MODEL)
    changes = {
        "opamp.model": tmp_path / "amp.lib",
        "supply.voltage": 5.1 if preset == "fast" else 11 + 1 / 3,
        "tolerances.parts.Rs0_f": "0.01%",
        "design": {"form": 19, "gain": 1 / 3, "epsilon": "1.2us", "calibrate": True, "refine": 3},
        "catalogue.diode.D1": {
            "like": "1N4148",
            "capacitance": "1pF",
            "source": 'a "bench" \\ \x7f é',
        },
        "diode.part": "d1",
    }
    hardware = Hardware.load(preset).set(changes)
    saved = hardware.save(tmp_path / "out" / "design.toml")
    (tmp_path / "amp.lib").unlink()
    assert "format = 3" in saved.read_text()
    assert Hardware.load(saved) == hardware == pickle.loads(pickle.dumps(hardware))
    with refused("Cannot write"):
        hardware.save(saved / "below.toml")


def test_a_user_adds_a_part(tmp_path):
    hardware = load(tmp_path, OWN_PART)
    like = Hardware.load("budget").opamp
    assert (hardware.opamp.part, hardware.opamp.offset, hardware.opamp.slew) == (
        "MY-AMP",
        1e-3,
        like.slew,
    )
    assert hardware.opamp.second_pole == pytest.approx(2 * like.second_pole)
    assert len(hardware.package("opamp").units) == 4 and "MY-AMP" in hardware.choices("opamp")
    assert hardware.set({"opamp.part": "LM6172"}).set({"opamp.part": "MY-AMP"}) == hardware
    assert "MY-AMP" not in Hardware.load("budget").choices("opamp")
    assert "MY-AMP" in build(Problem.load("camel"), hardware).netlist()


def test_pins_are_never_inherited_or_taken_as_confirmed(tmp_path):
    assert load(tmp_path, OWN_PART.split("package")[0]).package("opamp") is None
    assert (
        not load(tmp_path, OWN_PART.replace(', source = "its datasheet, page 3"', ""))
        .package("opamp")
        .source
    )
    own = 'footprint = "Package_TO_SOT_SMD:SOT-23-5", opamp = "out v- p n v+"'
    package = load(tmp_path, OWN_PART.replace('pinout = "quad"', own)).package("opamp")
    assert (package.units, package.shared) == (
        ({"1": "out", "3": "p", "4": "n"},),
        {"2": "v-", "5": "v+"},
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('like = "TL072"\n', "", "MY-AMP lacks .*slew"),
        ('"TL072"', '"TL72"', "Did you mean 'TL072'"),
        ("gbw", "gwb", "Did you mean 'gbw'"),
        ('"1mV"', '"-1mV"', "MY-AMP.offset: it must lie between"),
        ("opamp.MY-AMP]", "opamp.TL074]", "has that part already"),
        ("opamp.MY-AMP]", 'opamp."a b"]', "Rename it"),
        ("catalogue.opamp.", "catalogue.amp.", "Unknown kind of part"),
        ('"quad"', '"AD633"', "no pins as opamp"),
        ('mpn = "MY-AMP-D"', "mpn = 7", "mpn must be text"),
        ('pinout = "quad"', 'footprint = "A:B", opamp = "out v- p p v+"', "no pin for n"),
        ('pinout = "quad"', 'footprint = "A:B", opamp = "out open p n v+"', "no pin for v-"),
        (
            'pinout = "quad"',
            'footprint = "A:B", opamp = "out v- p n vcc"',
            "Unknown opamp pin 'vcc'",
        ),
    ],
)
def test_a_bad_part_is_refused(old, new, message, tmp_path):
    with refused(message):
        load(tmp_path, OWN_PART.replace(old, new))
