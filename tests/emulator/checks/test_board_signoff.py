"""`board` tries the whole range of the inputs, the ratings, a power-up and an overload."""

from itertools import combinations

import numpy as np
import pytest
from support import parts

import emulator
from circuits import Problem, build
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.upsets import Overloaded, PoweringUp
from emulator.judge import Judge
from emulator.opamp.signoff import try_upsets
from emulator.transients.input_rows import whole_range
from emulator.transients.simulator import Simulator

BOWL = Problem.from_expression("(x - 0.3)^2", {"x": (-1, 1)})
PAST_A_BOUND = Problem.from_expression("(x - p)^2", {"x": (0, 1)}, inputs={"p": (-0.1, 1.5)})


def test_a_soft_clamp_at_the_end_of_an_inputs_range_fails():
    circuit = build(PAST_A_BOUND, parts(limiter__kind="diode", opamp__part="OPA2196"), form="flow")
    whole = emulator.board(circuit, x0=[0.5], boards=0)
    assert not whole.passed
    assert "beyond its bounds" in whole.message
    assert {-0.1, 0.7, 1.5} <= {round(run.inputs[0], 9) for run in whole.runs}
    assert emulator.board(circuit, x0=[0.5], boards=0, inputs=[[0.2], [0.7]]).passed


@pytest.mark.parametrize("size", [1, 2, 3, 4, 9])
def test_any_two_inputs_meet_at_each_pair_of_their_ends(size):
    names = [f"p{k}" for k in range(size)]
    objective = f"(x - {' - '.join(names)})^2"
    problem = Problem.from_expression(objective, {"x": (0, 9)}, inputs=dict.fromkeys(names, (0, 1)))
    rows = whole_range(problem)
    assert rows[0].tolist() == [0.5] * size
    assert len(rows) <= 13
    for columns in combinations(range(size), min(size, 2)):
        at_ends = {tuple(row) for row in rows[:, columns] if set(row) <= {0, 1}}
        assert len(at_ends) == 2 ** len(columns)
    assert whole_range(problem.at(rows[0])) is None


def test_an_end_whose_corners_are_infeasible_is_still_tried():
    problem = Problem.from_expression(
        "x^2", {"x": (0, 1)}, subject_to=["x >= p + q^2"], inputs={"p": (-1, 0.9), "q": (-1, 1)}
    )
    assert [0.9, 0.0] in whole_range(problem).tolist()


def test_an_exceeded_rating_fails_the_board_and_the_page_gives_the_current(tmp_path):
    circuit = build(BOWL, parts(opamp__part="TL072", opamp__min_load=700), form="flow")
    order = emulator.board(circuit, tmp_path, x0=[0], boards=0)
    assert order.buildable
    assert not order.passed
    assert "and its rating is 10 mA" in order.message
    assert {row.stress for row in emulator.load(tmp_path).ratings if not row.passed} == {
        "output current"
    }
    assert order.powers_up
    assert 0 < order.recovery_time < 10 * order.settling_time
    milliamperes = f"{1e3 * order.supplies[0].current:.2g}"
    assert f"V at {milliamperes} mA" in (tmp_path / "bringup.html").read_text()


def test_an_overload_drives_the_state_beyond_its_bound():
    pcb = AssembledBoard.of(build(BOWL, "precision", form="flow"))
    simulator = Simulator(probes=False)
    (run,) = simulator.run([Overloaded.on(pcb, resets_after=False)], np.zeros((1, 1)))
    assert abs(run.x[0, 0]) > 1
    assert run.x[-1, 0] == pytest.approx(0.3, abs=1e-3)


def latch(trigger):
    """A thyristor across the integrator's output. It fires for good once `trigger` is positive."""
    return [
        f"Bfire 0 fired I=1e-3*max(min(max({trigger},1e3*v(fired)-1),1),0)*(1-v(fired))",
        "Cfired fired 0 1p",
        "Rfired fired 0 1e12",
        "Bshort s0 0 I=v(s0)*v(fired)",
    ]


@pytest.mark.parametrize(
    ("upset", "trigger", "complaint"),
    [
        (PoweringUp, "v(VCC)+v(VEE)-10", "After a power-up"),
        (Overloaded, "abs(v(s0))-9", "After an overload"),
    ],
)
def test_a_latch_fails_the_upset_that_fires_it(upset, trigger, complaint, monkeypatch):
    pcb = AssembledBoard.of(build(BOWL, "precision", form="flow"))
    bench = upset._bench
    monkeypatch.setattr(upset, "_bench", lambda self: bench(self) + latch(trigger))
    upsets = try_upsets(pcb, Judge.checked(BOWL, 0.01, None), np.zeros(1), np.array([0.3]), 1)
    (failure,) = upsets.failures
    assert failure.startswith(complaint)
