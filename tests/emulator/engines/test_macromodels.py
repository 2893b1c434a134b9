"""What a bench would measure on each part, measured in ngspice."""

import math

import numpy as np
import pytest
from support import parts

from circuits import Hardware
from circuits.technologies.opamp.parts import macromodels
from emulator.engines.ngspice import client

PRECISION = Hardware.load("precision")


def run(hardware, kind, lines, analysis):
    """Rows of time or frequency, and of v(out)."""
    scale = "time" if analysis.startswith("tran") else "frequency"
    deck = client.make_deck(
        [*macromodels.library(hardware, {kind}), *lines], ("out",), 50_000, scale
    )
    return client.run_one(deck, analysis).data


def held(hardware, kind, *lines):
    return run(hardware, kind, lines, "tran 1e-7 1e-5")[1, -1]


def capacitance(hardware, kind, *lines):
    """At the node `out`, from its impedance at 1 MHz."""
    volts = run(
        hardware, kind, [*lines, "I1 0 out dc 0 ac 1", "Rdc out 0 1e6"], "ac lin 3 1e6 1.1e6"
    )[1, 0]
    return math.sqrt(max(abs(volts) ** -2 - 1e-12, 0)) / (math.tau * 1e6)


@pytest.mark.parametrize("scale", [0, 1, 2])
def test_capacitances(scale):
    hardware = parts(opamp__part="OPA2197", parasitics__scale=scale)
    about = lambda farads: pytest.approx(scale * farads, rel=0.02, abs=1e-13)
    assert capacitance(hardware, "diode", "D1 out 0 switching") == about(4e-12)
    assert capacitance(hardware, "opamp", "X1 0 out o opamp") == about(8e-12)
    assert capacitance(hardware, "switch", "Vc c 0 1", "X1 out b c analog_switch") == about(2.6e-12)


def test_a_diode_takes_4_ns_to_recover():
    lines = ["I1 0 out PWL(0 10m 10n 10m 10.01n -10m)", "D1 out 0 switching", "R1 out 0 1e3"]
    t, volts = run(PRECISION, "diode", lines, "tran 2e-11 2e-8 0 2e-11")
    assert 0.65 < volts[0] < 0.75 and t[np.argmax(volts < 0.3)] - 1e-8 == pytest.approx(
        4e-9, rel=0.1
    )


def test_a_tl072_swings_12_volts_into_2_kilohms():
    swing = lambda ohms: held(
        Hardware.load("budget"), "opamp", "V1 p 0 1", "X1 p 0 out opamp", f"R1 out 0 {ohms}"
    )
    assert swing(2e3) == pytest.approx(12, abs=0.1) and 12.5 < swing(1e6) < 13.5


def test_multipliers_and_dividers_use_all_of_their_inputs():
    sources = [
        f"V{pin} {pin} 0 {volts}"
        for pin, volts in zip(("x1", "x2", "y1", "y2", "z"), (1, 3, 7, 2, 0.5))
    ]
    for kind, wanted in (("multiplier", -2 * 5 / 10 + 0.5), ("divider", 10 * -2 / 5 + 0.5)):
        assert held(PRECISION, kind, *sources, f"X1 x1 x2 y1 y2 z out {kind}_ic") == pytest.approx(
            wanted, rel=1e-4
        )


def test_outputs_give_way_to_a_load():
    hardware = parts(multiplier__output_resistance=10, reference__output_resistance=10)
    squarer = ["V1 x 0 5", "X1 x 0 x 0 0 out multiplier_ic"]
    assert held(hardware, "multiplier", *squarer, "R1 out 0 990") == pytest.approx(
        0.99 * 2.5, rel=1e-4
    )
    assert held(
        hardware, "reference", "X1 out reference volts=-9", "R1 out 0 990"
    ) == pytest.approx(-0.99 * 9)


@pytest.mark.parametrize(
    ("part", "denominator", "hertz"),
    [
        # Where 1 / (1 + a s (1 + b s)) has fallen by 3 dB, with a = 19.7 ns and b = 13 ns
        ("AD734", 10, 11.2e6),
        ("AD734", 1, 11.2e6),
        ("AD734", 0.1, 1.86e6),  # a is 5 times as long. The datasheet gives 2 MHz.
        ("AD734", 0.01, 164e3),
        ("MPY634", 1, 0.743e6),
    ],
)
def test_a_divider_slows_as_its_denominator_falls(part, denominator, hertz):
    hardware = parts(divider__part=part)
    lines = ["Vx x 0 dc 0 ac 1", f"Vy y 0 {denominator}", "X1 x 0 y 0 0 out divider_ic least=1e-3"]
    frequency, gain = np.abs(run(hardware, "divider", lines, "ac dec 40 1e3 1e9"))
    assert gain[0] == pytest.approx(10 / denominator, rel=1e-3)
    assert np.interp(-(0.5**0.5), -gain / gain[0], frequency) == pytest.approx(hertz, rel=0.02)


@pytest.mark.parametrize(
    ("part", "delay", "quadrature"), [("AD633", 164e-9, 1.62e6), ("AD734", 19.8e-9, 9.9e6)]
)
def test_a_multiplier_lags_as_its_makers_model_does(part, delay, quadrature):
    """The delay, and the frequency of a 90 degree lag, were measured on Analog Devices' models."""
    lines = ["Vx x 0 dc 0 ac 1", "Vy y 0 10", "X1 x 0 y 0 0 out multiplier_ic"]
    hardware = parts(multiplier__part=part)
    frequency, gain = np.abs(run(hardware, "multiplier", lines, "ac dec 100 1e3 1e9"))
    # Two poles pass 1 / (2 damping) at their natural frequency, where they lag by 90 degrees.
    natural_gain = np.interp(quadrature, frequency, gain)
    assert natural_gain == pytest.approx(1 / (2 * np.pi * quadrature * delay), rel=0.03)
    assert hardware.multiplier.lags[0] == pytest.approx(delay, rel=0.02)


def test_the_log_amplifier_gives_half_a_volt_for_each_decade():
    lines = ["I1 0 signal 1e-6", "I2 0 ref 1e-3", "X1 signal ref out log"]
    assert held(PRECISION, "log", *lines) == pytest.approx(-1.5, rel=1e-3)
