import pytest
from support import parts, refused

from circuits import Hardware, Problem, build
from circuits.technologies.opamp.passes.fit import check_loads

CAMEL = Problem.load("camel")
LINEAR = Problem.from_expression("(x - 0.5)^2", {"x": (-1, 1)})


def test_low_rails_are_refused_with_every_part_that_needs_more():
    with refused("at ±5 V: the AD734 needs rails of ±8 to .*; the ADG1211 needs rails") as caught:
        build(CAMEL, parts(supply__voltage=5))
    assert "LM6172" not in str(caught.value)


def test_only_parts_in_use_must_fit():
    circuit = build(LINEAR, parts(supply__voltage=5, switch__part="ADG611"))
    assert circuit.hardware.opamp.swing == 3.1  # the datasheet's least at ±5 V
    assert circuit.level < 3.1
    assert circuit.hardware.reference.voltage == 2.5


def test_high_rails_are_refused():
    with refused("OPA656 needs rails .* AD835 needs rails .* ADG611 needs rails"):
        build(CAMEL, parts("fast", supply__voltage=15))


def test_swing_and_power_follow_the_rails_unless_they_are_given():
    usual, lower = Hardware.load("budget"), parts("budget", supply__voltage=12)
    assert (lower.opamp.swing, lower.multiplier.swing) == (9, 8)
    assert lower.opamp.power == pytest.approx(0.8 * usual.opamp.power)
    assert build(CAMEL, lower).level < 8
    assert lower.set({"supply.voltage": 15}) == usual
    assert lower.set({"opamp.part": "LM6172"}).opamp.swing == 10.1
    assert parts("budget", supply__voltage=12, opamp__swing=11).opamp.swing == 11


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supply.level": 11}, "AD734 takes ±10 V, and signals reach ±11 V"),
        (
            {"supply.level": 7, "supply.voltage": 7.5, "multiplier.min_supply": 0},
            "AD734 swings ±4.5 V",
        ),
        ({"supply.level": 16}, "do not fit between the rails"),
        ({"adc.part": "LTC1412", "adc.scaled": False}, "LTC1412 spans -2.5 to 2.5 V"),
        ({"dac.scaled": False}, "LTC1668 gives a current"),
        ({"reference.part": "REF5010", "supply.voltage": 9}, "REF5010 needs rails"),
    ],
)
def test_misfits(changes, message):
    with refused(message):
        build(CAMEL, Hardware.load("precision").set(changes))


def test_a_level_beyond_the_op_amp_is_built_with_a_warning():
    assert "TL072 swings only ±12 V" in " ".join(
        build(LINEAR, parts("budget", supply__level=13)).notes
    )


def test_a_heavy_load_is_refused():
    hardware = Hardware.load("budget")
    check_loads(hardware, {"a1": ("opamp", 11.0, 2e3), "a2": ("opamp", 2.0, 500.0)})
    with refused("TL072 of a1 swings ±6 V into its 1 kΩ, and needs ±9 V"):
        check_loads(hardware, {"a1": ("opamp", 9.0, 1e3)})


def test_a_converter_pays_for_its_stage():
    hardware = parts(adc__part="LTC1412")
    for section in ("adc", "dac"):
        bare, staged = getattr(hardware, section), hardware.converter(section, 9.5)
        assert staged.power == pytest.approx(bare.power + hardware.opamp.power)
        assert staged.time > bare.time
        assert staged.error > max(bare.error, hardware.tolerances.resistor)
    direct = parts(adc__part="AD7606")
    assert direct.converter("adc", 9.5).power == direct.adc.power
    assert build(CAMEL, direct).level == 9.5
    assert direct.converter("adc", 2.5).bits == 14
