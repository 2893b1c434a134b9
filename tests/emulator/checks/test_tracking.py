"""Circuits with live inputs, against closed forms."""

import subprocess
from functools import cache

import numpy as np
import psutil
import pytest
from support import OPAMP_MODEL, parts, refused, run_deck

import emulator
from circuits import Problem, SimulatorError, build
from emulator import Loop, compare, track

LEVELS = pytest.mark.parametrize("level", ["behavioral", "precision"])

# x = y = min(p, q/2), and no point is feasible for q < 0.
CAPPED = """\
minimize = "(x - p)^2 + (y - p)^2"
subject_to = ["x + y <= q"]
[inputs]
p = [0, 1]
q = [-0.5, 50]
[bounds]
x = [0, 1]
y = [0, 1]
"""
ROWS = np.array([[0.3, 50], [0.9, 1], [0.9, -0.5], [0.8, 0.6], [0.1, 1]])
ANSWERS = [0.3, 0.5, 0, 0.3, 0.1]
TAU = 2e-6


@cache
def follower(level):
    """TAU dx/dt = p - x."""
    return build(
        Problem.from_expression("(x - p)^2/2", {"x": (-2, 2)}, inputs={"p": (-1, 1)}),
        level,
        TAU,
        gain=1,
    )


@cache
def capped(level):
    bounds, inputs = dict.fromkeys("xy", (0, 1)), {"p": (0, 1), "q": (-0.5, 50)}
    return build(
        Problem.from_expression(
            "(x-p)^2 + (y-p)^2", bounds, subject_to=["x + y <= q"], inputs=inputs
        ),
        level,
    )


def column(result, name):
    return np.array([row[name] for row in result.rows])


@LEVELS
def test_the_lag_behind_a_ramp(level):
    t, slope = np.linspace(0, 10 * TAU, 6), 0.2 / TAU
    result = track(follower(level), {"t": t + 5, "p": slope * t - 1}, update_rate=False)
    lag = slope * TAU * (1 - np.exp(-t / TAU))
    assert column(result, "x")[:, 0] == pytest.approx(
        slope * t - 1 - lag, abs=1e-4 if level == "behavioral" else 3e-3
    )
    assert column(result, "error") == pytest.approx(lag / 4, abs=1e-3)
    assert column(result, "t") == pytest.approx(t + 5) and result.passed


@LEVELS
def test_the_gain_and_phase_for_a_sine(level):
    omega, t = 1 / TAU, np.linspace(0, 6 * np.pi * TAU, 121)
    result = track(
        follower(level), {"t": t, "p": np.sin(omega * t)}, max_error=0.1, update_rate=False
    )
    phasor = 2j * np.mean((column(result, "x")[:, 0] * np.exp(-1j * omega * t))[-40:])
    assert phasor == pytest.approx(1 / (1 + 1j), abs=0.003 if level == "behavioral" else 0.01)
    assert result.bandwidths[0].bandwidth == pytest.approx(omega / (2 * np.pi), rel=0.01)
    assert result.max_error == pytest.approx(0.5**0.5 / 4, rel=0.06) and not result.passed


def test_the_bandwidth_counts_the_parts_lags():
    """At the frequency that the linear model names, ngspice's circuit passes 1/sqrt(2)."""
    circuit = follower("precision").rebuilt(epsilon="50ns")
    hertz = track(circuit, [[0.1]], update_rate=False).bandwidths[0].bandwidth
    assert abs(hertz * 2 * np.pi * circuit.epsilon - 1) > 0.05
    t = np.arange(101) / 25 / hertz
    x = column(
        track(circuit, {"t": t, "p": 0.02 * np.sin(2 * np.pi * hertz * t)}, update_rate=False), "x"
    )[:, 0]
    assert abs(2 * np.mean((x * np.exp(-2j * np.pi * hertz * t))[-25:])) / 0.02 == pytest.approx(
        0.5**0.5, rel=0.025
    )


@LEVELS
def test_settling_times_and_the_update_rate(level):
    circuit = follower(level)
    result = track(circuit, [[-1], [1], [0.5]], [0], max_error=0.01, settle_within=6 * TAU)
    assert column(result, "settling_time") == pytest.approx(
        TAU * np.log(np.array([1, 2, 0.5]) / 0.004), rel=0.02
    )
    assert [bool(row.failure) for row in result.rows] == [False, True, False] and not result.passed
    assert 1 / result.update_rate - circuit.readout_time == pytest.approx(
        TAU * np.log(2 / 0.04), rel=0.04
    )


@LEVELS
def test_a_short_hold_goes_on_from_where_it_was(level, tmp_path):
    rows, x, wanted = [1, -1, 0.5, 0.5], 0.0, []
    for p in rows:
        wanted.append(x := p + (x - p) * np.exp(-1))
    result = track(follower(level), {"p": rows}, [0], hold=TAU, update_rate=False)
    assert column(result, "x")[:, 0] == pytest.approx(
        wanted, abs=1e-3 if level == "behavioral" else 0.01
    )
    assert result.rows[0].settling_time is None
    assert run_deck(result.deck, tmp_path, r"read\d") == pytest.approx(
        column(result, "x")[:, 0], abs=3e-4
    )


@LEVELS
def test_an_infeasible_row_is_named_and_the_next_recovers(level):
    result, tolerance = (
        track(capped(level), ROWS, update_rate=False),
        1e-5 if level == "behavioral" else 5e-3,
    )
    assert not result.passed and "Row 3 is infeasible" in result.message
    assert column(result, "x") == pytest.approx(
        np.column_stack([ANSWERS] * 2), abs=max(tolerance, 0.02)
    )
    assert [bool(row.failure) for row in result.rows] == [False, False, True, False, False]
    assert result.max_error < tolerance and result.rows[2].error is None
    assert [row.active for row in result.rows] == [[], [0], [], [0], []]
    assert result.rows[3].settling_time < 5 * result.rows[1].settling_time


def test_two_rows_a_moment_apart_make_a_step():
    result = track(
        follower("behavioral"), {"t": [0, 1e-18, TAU], "p": [0, 1, 1]}, update_rate=False
    )
    assert result.passed and result.rows[2].x == pytest.approx([1 - np.exp(-1)], abs=1e-3)


def test_an_input_is_clipped_at_the_right_moment():
    """q falls from far above its constraint's reach, and bites only in the last 4 % of the time."""
    result = track(
        capped("behavioral"), {"t": [0, 0.5], "p": [1, 1], "q": [50, 0.1]}, update_rate=False
    )
    assert result.max_error < 0.01 and result.rows[1].x == pytest.approx([0.05, 0.05], abs=0.01)


def test_a_built_board_with_dacs_replays_alone(tmp_path):
    hardware = parts(inputs__source="dac", input_dac__bits=6)
    result = track(
        follower("precision").rebuilt(hardware=hardware).drawn(3),
        [[0.5], [-0.25]],
        update_rate=False,
    )
    codes = np.round((np.array([0.5, -0.25]) + 1) / 2 * 63) * 2 / 63 - 1
    assert column(result, "x")[:, 0] == pytest.approx(codes, abs=0.005) and result.max_error > 1e-3
    assert run_deck(result.deck, tmp_path, r"read\d") == pytest.approx(
        column(result, "x")[:, 0], abs=2e-4
    )


def test_a_circuit_that_oscillates_fails():
    problem = Problem.from_expression(
        "(x - p)^2 + 5*(x + y)^2", dict.fromkeys("xy", (-1, 1)), inputs={"p": (-1, 1)}
    )
    result = track(build(problem, "budget", "30ns"), [[0.1], [0.2], [0.3], [0.4]], hold="1ms")
    assert not result.passed and result.update_rate is None and "oscillat" in result.message
    assert result.rows[0].verdict == "oscillating" and result.rows[-1].verdict == "unplayed"


def test_a_local_optimum_is_called_one():
    problem = Problem.from_expression(
        "(x^2 - 1)^2 + p*x", {"x": (-2, 2)}, inputs={"p": (-0.5, 0.5)}
    )
    result = track(build(problem), [[-0.3], [0.3]], [1], update_rate=False)
    assert result.rows[1].x[0] > 0 and "Row 2: that optimum is a local one" in result.message


def test_any_point_of_a_line_of_optima_is_right():
    problem = Problem.from_expression(
        "(x + y - p)^2", dict.fromkeys("xy", (-1, 1)), inputs={"p": (-1, 1)}
    )
    result = track(build(problem), [[0.5], [-0.5]], [0.9, -0.9], update_rate=False)
    assert (
        column(result, "x").sum(axis=1) == pytest.approx([0.5, -0.5], abs=1e-5)
        and result.max_error < 1e-5
    )


def test_the_command(cli, file, tmp_path):
    problem = file("capped.toml", CAPPED)
    table = file("rows.csv", "\ufeffq;p\r\n50;0,3\r\n1;0,9\r\n", "utf-8")
    status, found, _ = cli("track", problem, "--inputs", table, "--json", "--out", tmp_path / "out")
    assert (
        status == 0 and found["passed"] and found["max_error"] < 1e-5 and found["update_rate"] > 0
    )
    assert np.array([row["x"] for row in found["rows"]]) == pytest.approx(
        np.array([[0.3, 0.3], [0.5, 0.5]]), abs=1e-5
    )
    assert run_deck((tmp_path / "out/replay.cir").read_text(), tmp_path) == pytest.approx(
        [0.5, 0.5], abs=1e-4
    )
    assert emulator.load(tmp_path / "out").rows[1].x == found["rows"][1]["x"]
    assert cli("track", problem, "--inputs", table, "--settle-within", "1ns")[0] == 1


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (None, {}, "Give a table of inputs"),
        ([[0], [7]], {}, "row 2, the input p is 7"),
        ({"t": [0, 1e-5], "p": [0, 1]}, {"hold": "1us"}, "--hold is for rows that are held"),
        ({"t": [0, 1e-5], "p": [0, 1]}, {"settle_within": "1us"}, "--settle-within is for rows"),
        ({"t": [0], "p": [0]}, {}, "two rows"),
        ([[0]], {"hold": "1fs"}, "Check its unit"),
    ],
)
def test_bad_tables(table, options, message):
    with refused(message):
        track(follower("behavioral"), table, **options)


@LEVELS
def test_a_pause_changes_nothing(level):
    """Every capacitor goes on as it was: the multiplier's, and those inside the op-amps."""
    circuit = capped(level)
    with Loop(circuit, [0, 0]) as whole, Loop(circuit, [0, 0]) as halting:
        x = whole.step({"p": 1, "q": 0.5}, 2 * circuit.epsilon)
        steps = [halting.step({"p": 1, "q": 0.5}, circuit.epsilon / 10) for _ in range(20)]
        assert steps[-1] == pytest.approx(x, abs=2e-4) and np.abs(x - 0.25).max() > 2e-3
        assert halting.multipliers == pytest.approx(whole.multipliers, abs=2e-3)
        whole.step(None, 1000 * circuit.epsilon)
        assert whole.multipliers == pytest.approx([1.5], rel=0.02)
    with refused("closed"):
        whole.step([0, 0], 1e-6)


def test_a_long_loop_is_exact_and_its_memory_is_flat():
    with Loop(follower("behavioral"), [0]) as loop:
        x, memory = 0.0, []
        for k in range(2000):
            p = np.sin(k)
            x = p + (x - p) * np.exp(-0.25)
            assert loop.step([p], TAU / 4)[0] == pytest.approx(x, abs=2e-3)
            if k in (300, 1999):
                memory.append(
                    sum(child.memory_info().rss for child in psutil.Process().children(True))
                )
    assert memory[1] - memory[0] < 300_000 and loop.time == pytest.approx(500 * TAU)


def test_a_loop_whose_worker_dies_says_so():
    loop = Loop(follower("behavioral"))
    loop.step([0], TAU)
    loop._transient._pool.close()
    with pytest.raises(SimulatorError, match="state went with it"):
        loop.step([1], TAU)


@pytest.mark.parametrize("level", ["behavioral", "precision", "vendor"])
def test_the_subcircuit_closes_a_loop_round_an_rc_plant(level, file, tmp_path):
    """u = clip(2 (r - y), 0, 1) and RC y' = u - y.

    Two copies run at once, for r = 0.6 and r = 2.
    """
    problem = Problem.from_expression("(u - 2*e)^2", {"u": (0, 1)}, inputs={"e": (-2, 2)})
    hardware = parts(opamp__model=file("o.lib", OPAMP_MODEL)) if level == "vendor" else level
    file("controller.lib", build(problem, hardware, "2us").subcircuit([0.1], name="control"))
    lines = [
        "* plant",
        ".include controller.lib",
        "Vcc vcc 0 15",
        "Vee vee 0 -15",
        "Vr reset 0 PWL(0 5 50u 5 51u 0)",
    ]
    for k, goal in enumerate((0.6, 2)):
        lines += [f"B{k} e{k} 0 V={goal}-v(y{k})", f"X{k} e{k} u{k} reset vcc vee control_units"]
        lines += [f"R{k} u{k} y{k} 10k", f"C{k} y{k} 0 10n"]
    measures = [
        f"meas tran final_{k} find v({node}) at={at}" for k, (node, at) in enumerate(_PROBES)
    ]
    file(
        "plant.cir",
        "\n".join([*lines, ".control", "tran 1u 1m", *measures, "quit", ".endc", ".end"]),
    )
    said = subprocess.run(
        ["ngspice", "-b", "plant.cir"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    found = [float(line.split()[2]) for line in said.splitlines() if line.startswith("final_")]
    assert found == pytest.approx([0.1, 0.4, 1 - 0.9 * np.exp(-1), 1], abs=0.02)


_PROBES = [("y0", "45u"), ("y0", "1m"), ("y1", "152u"), ("y1", "1m")]


@LEVELS
def test_compare_plays_one_table_into_both(level):
    result = compare(follower(level), [0], inputs=[[1], [-1]], hold=TAU)
    x = 1 - np.exp(-1)
    assert result.runs[0].ideal_x == pytest.approx([-1 + (x + 1) * np.exp(-1)], abs=1e-3)
    assert result.max_error < (1e-4 if level == "behavioral" else 5e-3) and result.same_basin


def test_compare_with_constraints():
    rested = compare(capped("behavioral"), inputs=ROWS[:2])
    assert rested.max_error < 1e-3 and rested.runs[0].ideal_x == pytest.approx([0.5, 0.5], abs=1e-5)
    assert rested.runs[0].settling_time == pytest.approx(
        rested.runs[0].ideal_settling_time, rel=0.05
    )
    held = compare(capped("behavioral").at([0.9, 1]), starts=2)
    assert held.passed and held.same_basin and held.max_error < 1e-3 and held.final_error < 1e-5
