"""Every network on op-amps computes its equation, takes few parts, and settles where it should."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import example, parts

from circuits import Ball, Hardware, Problem, build
from emulator import transient, verify
from emulator.transients.simulator import Simulator

SQUARE = {"x": (-2, 2), "y": (-2, 2)}
HALF_PLANE = Problem.from_expression("(x - 1)^2 + (y - 0.8)^2", SQUARE, subject_to=["x + y <= 1"])
SLACK = Problem.from_expression(
    "(x - 1)^2 + (y - 1)^2", {"x": (0, 10), "y": (0, 10)}, subject_to=["x + y <= 5"]
)
HS71 = Problem.from_expression(
    "a*d*(a + b + c) + c",
    dict.fromkeys("abcd", (1, 5)),
    subject_to=["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 == 40"],
)
MIXED = Problem.from_expression(
    "(x - p)^2 + x*y^2 + 3*y^2",
    SQUARE,
    subject_to=["-1 <= x - y <= 0.5", "x^2 + y == q", "x*y <= 1"],
    inputs={"p": (-1, 1), "q": (0, 1)},
)
FOLLOWER = Problem.from_expression(
    "(x - p)^2", {"x": (-1, 1)}, subject_to=["x <= q"], inputs={"p": (-1, 1), "q": (-2, 1)}
)


def rates(circuit, state):
    """eps ds/dt, from ideal blocks."""
    volts = circuit.model.at(state).volts

    def drive(block):
        inputs = [volts[wire] for wire in block.inputs]
        return -np.dot(block.gains, inputs) - block.leak * volts[block.name]

    return np.array([drive(block) for block in circuit.model.integrators]) / circuit.volts


def kinds(circuit):
    return Counter(block.kind for block in circuit.blocks)


@pytest.mark.parametrize("preset", ["precision", "budget"])
@pytest.mark.parametrize("form", [4, 19])
def test_the_blocks_compute_dual_variables_and_inputs(form, preset):
    circuit, rng = build(MIXED, preset, form=form).at([0.3, 0.9]), np.random.default_rng(0)
    for state in (
        rng.uniform(-1, 1, (20, circuit.dynamics.size)) / np.abs(circuit.volts) * circuit.level
    ):
        assert rates(circuit, state) == pytest.approx(
            circuit.dynamics.rates(state[None])[0], abs=1e-7
        )


def test_himmelblau_takes_four_opamps_and_under_four_microseconds():
    circuit = build(Problem.load("himmelblau"), "precision", form="flow")
    assert (circuit.amplifiers, circuit.multiplier_ics) == (4, 4)
    assert verify(
        circuit, starts=4, settle_within="4us", max_error="0.5%", min_headroom="10%"
    ).passed


def test_the_half_plane_takes_five_opamps_and_shows_its_dual_variable():
    circuit = build(HALF_PLANE, "precision", form="flow")
    run = transient(circuit, [2, 2])
    assert circuit.amplifiers == 5
    assert run.verdict == "settled"
    assert run.settling_time() < 4e-6
    assert run.x[-1] == pytest.approx([0.6, 0.4], abs=2e-3)
    assert run.multipliers[-1] == pytest.approx([0.8], rel=0.01)
    assert abs(run.multipliers[0, 0]) < 0.05  # it was reset, though the start breaks the constraint
    assert Counter(part.kind for part in circuit.parts)["dac"] == 2


@pytest.mark.parametrize(
    ("problem", "form", "optimum"),
    [(SLACK, 4, [1, 1]), (SLACK, "flow", [1, 1]), (HS71, 4, [1, 4.743, 3.8211, 1.3794])],
    ids=["slack", "slack flow", "hs71"],
)
def test_constrained_problems_settle_within_half_a_percent(problem, form, optimum):
    circuit = build(problem, "precision", form=form)
    run = transient(circuit, np.add(optimum, 0.2))
    assert run.verdict == "settled"
    assert np.abs((run.x[-1] - optimum) / circuit.problem.width).max() < 0.005


def test_only_a_face_that_holds_an_equilibrium_has_a_precise_stop():
    problem = Problem.from_expression("(x - 2.1)^2 + (y - x/4)^2", SQUARE)
    precise, soft = (
        build(problem, parts(limiter__kind=kind), form="flow") for kind in ("precision", "diode")
    )
    assert (kinds(precise)["rectifier"], kinds(soft)["rectifier"]) == (1, 0)
    errors = [
        np.abs(transient(circuit, [0, 0]).x[-1] - [2, 0.5]).max() / 4 for circuit in (precise, soft)
    ]
    assert errors[0] < 5e-4
    assert 2e-3 < errors[1] < 0.02


def test_a_state_cannot_latch_beyond_a_soft_clamp():
    """Just outside this box the can has almost no volume, and the dual variable no grip."""
    bounds = {"r": (0.01, 0.1), "h": (0.01, 0.3)}
    can = Problem.from_expression("2*pi*r^2 + 2*pi*r*h", bounds, subject_to=["pi*r^2*h == 330e-6"])
    run, radius = (
        transient(build(can, "precision", form="flow"), [0.01, 0.01]),
        (165e-6 / np.pi) ** (1 / 3),
    )
    assert run.verdict == "settled"
    assert run.x[-1] == pytest.approx([radius, 2 * radius], rel=0.01)


def test_a_flow_on_a_ball():
    run = transient(
        build(
            Problem.from_expression("3*x[0] - 4*x[1]", Ball([1, 2], 2)), "precision", form="flow"
        ),
        [1, 2],
    )
    assert run.verdict == "settled"
    assert run.x[-1] == pytest.approx([-0.2, 3.6], abs=0.02)


def test_a_flow_does_not_depend_on_its_gain():
    slow, fast = (
        build(Problem.load("camel"), "precision", form="flow", gain=gain) for gain in (1e-3, 1e3)
    )
    values = lambda circuit: [
        part.values["value"] for part in circuit.parts if part.kind in ("resistor", "capacitor")
    ]
    assert values(slow) == pytest.approx(values(fast), rel=0.01)
    assert fast.epsilon == pytest.approx(1e6 * slow.epsilon)


def test_a_linear_input_costs_a_resistor():
    fixed = build(
        Problem.from_expression("(x - 0.3)^2 + (y - x)^2", SQUARE), "precision", form="flow"
    )
    live = build(
        Problem.from_expression("(x - p)^2 + (y - x)^2", SQUARE, inputs={"p": (-1, 1)}),
        "precision",
        form="flow",
    )
    assert kinds(live) == kinds(fixed)
    assert sum("p0" in part.nodes for part in live.parts if part.kind == "resistor") == 1


def test_inputs_change_with_no_new_deck_and_may_come_from_a_dac():
    ideal = build(FOLLOWER, "precision", form="flow")
    coarse = build(FOLLOWER, parts(inputs__source="dac", input_dac__bits=3), form="flow")
    assert ideal.at([0.5, 0.9]).body == ideal.at([-0.3, -0.6]).body
    ends = [
        transient(circuit.at(row), [0]).x[-1, 0]
        for circuit, row in [(ideal, [0.5, 0.9]), (ideal, [0.5, -0.6]), (coarse, [0.5, 1])]
    ]
    assert ends == pytest.approx([0.5, -0.6, 3 / 7], abs=3e-3)


def test_a_dual_variable_stops_at_its_rail():
    circuit = build(FOLLOWER, "precision", form="flow").at([0, -2])
    run = transient(circuit, [0])
    assert run.verdict == "saturated"
    assert not any(peak.overloaded for peak in run.peaks)


@pytest.mark.parametrize("form", [4, 19, "flow"])
def test_a_trim_adds_to_the_gradient_step(form):
    circuit = build(
        Problem.from_expression("(x - 0.2)^2", {"x": (-1, 1)}), parts(trim__range=0.1), form=form
    ).drawn(3)
    plain, nudged, beyond = (
        transient(circuit.trimmed(rate), [0]).x[-1, 0] for rate in (0, 0.05, 5)
    )
    assert [nudged - plain, beyond - plain] == pytest.approx([0.025, 0.05], rel=0.01)
    errors = lambda circuit: {
        part.name: part.values.get("vos") for part in circuit.parts if part.kind == "opamp"
    }
    assert errors(circuit.trimmable) == errors(circuit)


def test_form_19_starts_where_it_is_told():
    text = "(x^2 + y - 11)^2 + (x + y^2 - 7)^2 + 0.5*((x - 3)^2 + (y - 2)^2)"
    for bounds in ((-6, 6), (-3, 3.5)):  # the gradient points out of the second box
        circuit = build(
            Problem.from_expression(text, dict.fromkeys("xy", bounds)), "precision", form=19
        ).drawn(1)
        run = transient(circuit, [2, 1])
        assert run.reset_error < 0.01
        assert run.x[-1] == pytest.approx([3, 2], abs=0.03)


@pytest.mark.parametrize(
    ("text", "pin", "optimum"),
    [
        ("(x^2 + y - 11)^2 + (x + y^2 - 7)^2", "z", [3, 2]),
        ("(x - y - 1)^4 + (x - 3)^2 + (y - 2)^2", "x2", [3, 2]),
    ],
)
def test_a_high_impedance_multiplier_sums_with_no_opamp(text, pin, optimum):
    problem = Problem.from_expression(text, {"x": (-6, 6), "y": (-6, 6)})
    passive, active = (
        build(problem, parts(multiplier__input_resistance=ohms), form="flow")
        for ohms in ("10Mohm", "50kohm")
    )
    assert passive.amplifiers < active.amplifiers
    assert any(pin in block.pins for block in passive.blocks)
    state = np.array([0.3, -0.1])
    assert rates(passive, state) == pytest.approx(passive.dynamics.rates(state[None])[0])
    assert transient(passive, [2.5, 2.5]).x[-1] == pytest.approx(optimum, abs=0.02)


def test_a_signal_is_scaled_to_what_it_reaches():
    """Intervals put the ratio near 40, but it never passes 2. No start overloads a block."""
    problem = Problem.from_expression(
        "log(0.1 + x^2 + y^2 + z^2) + (x - 0.3)^2", dict.fromkeys("xyz", (-2, 2))
    )
    circuit = build(problem, "precision", form="flow")
    peaks = Counter()
    for run in Simulator().run([circuit], np.array([[2.0, 2, 2], [0.32, 0, 0], [0, -0.32, 0]])):
        assert run.verdict == "settled"
        assert not any(peak.overloaded for peak in run.peaks)
        peaks |= Counter({peak.block: peak.volts for peak in run.peaks})
    last = [
        wire for block in circuit.model.integrators[:2] for wire in block.inputs if wire[0] in "md"
    ]
    assert last
    assert all(peaks[wire] > 0.3 * circuit.block_named[wire].peak for wire in last)


@pytest.mark.parametrize("preset", ["budget", "precision", "fast"])
def test_default_designs_stand_twice_their_parasitics(preset):
    for circuit in (example("camel", preset), build(HALF_PLANE, preset)):
        doubled = circuit.rebuilt(hardware=Hardware.load(preset).set({"parasitics.scale": 2}))
        assert verify(doubled, starts=2).passed


def test_a_feedback_capacitor_damps_a_large_stray():
    circuit = build(
        Problem.from_expression("(x - y)^2 + x^2", SQUARE),
        parts(parasitics__node_capacitance="100pF"),
        "30ns",
        form="flow",
    )
    damping = [
        part for part in circuit.parts if part.kind == "capacitor" and part.name.endswith("_f")
    ]
    bare = replace(circuit, parts=tuple(part for part in circuit.parts if part not in damping))
    damped, ringing = (
        transient(each, [1, -1], "5us").settling_time() or np.inf for each in (circuit, bare)
    )
    assert damped < 0.7 * ringing


def test_the_linear_model_predicts_time_and_error():
    problem = Problem.from_expression(
        "3*(x - y - 0.2)^2 + 0.3*(x + y - 0.6)^2", {"x": (-1, 1), "y": (-1, 1)}
    )
    circuit = build(problem, parts(resistors__series="E96", opamp__gain=3e4), form="flow")
    predicted, run = circuit.predict(np.array([0.4, 0.2])), transient(circuit, [-0.6, -0.8])
    assert predicted.settling_time == pytest.approx(run.settling_time(), rel=0.25)
    assert predicted.offset == pytest.approx((run.x[-1] - [0.4, 0.2]) / 2, rel=0.15)


def test_an_epsilon_too_small_for_any_capacitor_is_raised():
    circuit = build(HALF_PLANE, "precision", "1ps", form="flow")
    assert circuit.epsilon > 1e-8
    assert "raised from 1 ps" in " ".join(circuit.notes)
    assert circuit.time_constants == pytest.approx(circuit.epsilon)


def test_heat_widens_the_sampled_offsets():
    def spread(celsius):
        circuit = build(
            HALF_PLANE, parts(environment__temperature=celsius, opamp__drift="40uV/K"), form="flow"
        )
        return np.std(
            [
                part.values["vos"]
                for k in range(200)
                for part in circuit.drawn(k).parts
                if part.kind == "opamp"
            ]
        )

    assert [spread(25), spread(125)] == pytest.approx([3e-3 / 3, 5e-3 / 3], rel=0.07)
