from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import distance, example, parts, refused, run_deck

from circuits import Problem, build
from circuits.technologies.opamp.export.schedules import supply_power
from circuits.technologies.opamp.parts.tolerances import TOLERANCE_KEYS
from emulator import budget, cost, minimize, sweep, transient, yield_study
from emulator.studies.costs import runs_needed

BOWL = Problem.from_expression("0.25*(x - 0.4)^2", {"x": (-1, 1)})
ONE_RUN = {"networks": 1, "max_iter": 1}


def only(**figures):
    """Parts whose only random errors are these."""
    quiet = {figure: 0 for spread in TOLERANCE_KEYS.values() for figure in spread.values()} | {
        "opamp.noise": 0,
        "multiplier.noise": 0,
    }
    return parts(opamp__bias=0, adc__bits=30, adc__range=0, limiter__kind="ideal").set(
        quiet | {key.replace("__", "."): v for key, v in figures.items()}
    )


def test_the_spread_follows_from_resistors_and_offsets():
    """Two inverting stages in a loop: u = -(s/2 + 0.2 ref), and s = -u.

    So each error at either output counts twice.
    """
    circuit = build(BOWL, only(tolerances__resistor="0.3%", opamp__offset="15mV"), "10us")
    assert [(block.kind, block.gains) for block in circuit.blocks] == [
        ("summer", pytest.approx((0.5, 0.2))),
        ("integrator", (1,)),
    ]
    s = 0.4 * circuit.level
    resistors = 1e-3 * np.array(
        [s / 2, 0.2 * circuit.level, s, s, s]
    )  # two inputs, a feedback; an input, a feedback
    offsets = 5e-3 * np.array([1.7, 2])  # times each stage's noise gain
    sigma = 2 * np.linalg.norm([*resistors, *offsets]) / circuit.level
    x = np.array([row["x"][0] for row in yield_study(circuit, 200, **ONE_RUN).rows])
    low, high = np.sqrt(stats.chi2.ppf([0.025, 0.975], 199) / 199)
    assert low < x.std(ddof=1) / sigma < high
    assert abs(x.mean() - 0.4) < 3 * sigma / np.sqrt(200) + 2e-4


def test_noise_has_the_size_that_the_loop_gives_it():
    """A one-pole loop of rate 0.5/eps has the noise bandwidth 0.5 / (4 eps).

    The integrator's own noise also reaches the ADC unfiltered, as 150 samples in a settling time.
    """
    circuit = build(BOWL, only(opamp__noise="1uV/rtHz"), "10us")
    rows = yield_study(circuit, 60, x0=[-1], **ONE_RUN).rows
    filtered, direct = (
        2 * np.hypot(1.7, 2) * np.sqrt(0.5 / 4e-5),
        np.sqrt(150 / (2 * rows[0]["settling_time"])),
    )
    sigma = 1e-6 * np.hypot(filtered, direct) / circuit.level
    assert np.std([row["x"][0] for row in rows]) == pytest.approx(sigma, rel=0.25)


def test_zero_tolerances_give_the_nominal_result():
    circuit = build(Problem.load("camel"), parts(tolerances__scale=0))
    nominal, study = minimize(circuit, 5, max_iter=2), yield_study(circuit, 3, rng=5, max_iter=2)
    assert [row["x"] for row in study.rows] == [nominal.x.tolist()] * 3
    assert study.fraction == 1
    assert study.interval == pytest.approx([0.025 ** (1 / 3), 1])


def test_wider_tolerances_lower_the_yield():
    studies = [
        yield_study(build(BOWL, parts(tolerances__scale=scale)), 20, **ONE_RUN)
        for scale in (1, 20, 100)
    ]
    assert studies[0].fraction == 1 > studies[1].fraction > studies[2].fraction
    assert studies[2].outcomes["offset"] > 0
    assert sum(studies[2].outcomes.values()) == 20
    assert not yield_study(
        build(BOWL, parts(tolerances__scale=100)), 5, min_yield="90%", **ONE_RUN
    ).passed


@pytest.mark.slow
def test_outcomes_are_told_apart():
    outcome = lambda circuit, **options: yield_study(circuit, 1, **ONE_RUN, **options).rows[0][
        "outcome"
    ]
    camel = example("camel", "precision")
    assert outcome(camel, x0=[0.1, -0.6]) == "success"
    assert outcome(camel, x0=[0.1, -0.6], accuracy=1e-6) == "offset"
    assert outcome(camel, x0=[1.7, -0.8]) == "wrong basin"
    assert outcome(example("himmelblau", "budget", 1e-6)) == "unstable"
    assert outcome(camel, x0=[0.5, 0.5], t_stop="1us") == "unsettled"


def test_the_reference_is_stated():
    study = yield_study(example("himmelblau", "precision"), 1, **ONE_RUN)
    assert len(study.optimum.minimisers) == 4
    assert "The reference optimum is f = " in study.message
    assert max(distance(study.design.problem, x) for x in study.optimum.minimisers) < 1e-5
    beyond = yield_study(example("himmelblau", "precision"), 1, target=-1, **ONE_RUN)
    assert beyond.fraction == 0
    assert "which no search reached" in beyond.message


def test_a_sample_exports_from_its_seed(cli, tmp_path):
    circuit = build(
        Problem.load("camel"), parts(tolerances__scale=5, opamp__noise=0, multiplier__noise=0)
    )
    (row,) = yield_study(circuit, 1, networks=4, max_iter=2).rows
    options = ["--set", "tolerances.scale=5", "--board", row["seed"], "--network", row["network"]]
    _, deck, _ = cli(
        "netlist",
        "camel",
        "--hardware",
        "precision",
        "--x0",
        ",".join(map(str, row["x"])),
        *options,
    )
    end = run_deck(deck, tmp_path)
    assert circuit.drawn(row["seed"], row["network"]).reading(end / [1.9, 1.1]) * [
        1.9,
        1.1,
    ] == pytest.approx(row["x"], abs=1e-4)
    assert np.abs(end - transient(circuit, row["x"]).x[-1]).max() > 5e-4


def test_time_sharing_uses_one_copy():
    circuit = build(BOWL, parts(tolerances__scale=10))
    own, shared = (
        yield_study(circuit, 6, networks=8, max_iter=1, time_shared=flag).rows
        for flag in (False, True)
    )
    assert {row["network"] for row in shared} == {0} != {row["network"] for row in own}
    assert np.mean([row["error"] for row in own]) < np.mean([row["error"] for row in shared])


def test_rows_are_the_same_however_they_are_run():
    run = lambda **how: (
        yield_study(example("camel", "precision"), 4, networks=3, max_iter=2, **how).rows
    )
    with ThreadPoolExecutor(2) as threads:
        assert run() == run(workers=2) == run(workers=3) == run(executor=threads)


def test_a_sweep_of_two_keys():
    result = sweep(
        build(BOWL, "precision"),
        {"epsilon": "10us:100us:2:log", "adc.bits": [3, 12]},
        repeats=1,
        x0=[-1],
        **ONE_RUN,
    )
    coarse, fine, _, slow = result.rows
    assert [(row["epsilon"], row["adc.bits"]) for row in result.rows] == [
        (1e-5, 3),
        (1e-5, 12),
        (1e-4, 3),
        (1e-4, 12),
    ]
    assert coarse["error"] == pytest.approx((3 / 7 - 0.4) / 2, abs=1e-6)
    assert coarse["outcome"] == "offset"
    assert slow["settling_time"] == pytest.approx(10 * fine["settling_time"], rel=0.02)
    assert [row["best"] for row in result.rows[:3]] == [False, True, False]


def test_sweeps_of_gain_networks_and_offset():
    slow, fast = sweep(build(BOWL), {"gain": [0.5, 1]}, repeats=1, **ONE_RUN).rows
    assert slow["settling_time"] == pytest.approx(2 * fast["settling_time"], rel=0.02)
    assert slow["power"] is None
    circuit = build(BOWL, "precision")
    one, three = sweep(circuit, {"networks": "1,3"}, repeats=1, max_iter=1).rows
    assert three["power"] == pytest.approx(3 * one["power"])
    small, large = sweep(build(BOWL, only()), {"opamp.offset": "10mV,100mV"}, **ONE_RUN).rows
    assert large["error"] > 5 * small["error"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "needs something to vary"),
        ({"epsilom": [1]}, "Did you mean 'epsilon'"),
        ({"epsilon": "1u,0"}, "greater than zero"),
        ({"epsilon": "1u:2u"}, "from:to:count"),
        ({"epsilon": "1u:2u:1000", "gain": "1:2:1000"}, "from 1 to 100,000"),
        ({"gain": range(1, 10**12)}, "from 1 to 100,000"),
        ({"adc.bits": [8]}, "Give hardware"),
    ],
)
def test_bad_sweeps(vary, message):
    with refused(message):
        sweep(build(BOWL), vary)


@pytest.mark.parametrize(("name", "accuracy"), [("camel", 1e-2), ("himmelblau", 5e-4)])
@pytest.mark.slow
def test_the_budgets_figures_reach_the_accuracy(name, accuracy):
    circuit = example(name, "precision")
    found = budget(circuit, accuracy, boards=12)
    assert found.passed
    assert found.ten_times_worse < 0.5
    assert all(
        row["nit"] == row["transients"] == 1 and row["circuit_time"] > circuit.reset_time
        for row in found.boards
    )
    contributions = [row["contribution"] for row in found.rows]
    assert contributions == sorted(contributions, reverse=True)
    assert ("No catalogue part is good enough" in found.message) == (accuracy < 1e-3)
    required = circuit.hardware.set(found.figures)
    shares = [
        yield_study(
            circuit.rebuilt(hardware=hardware),
            12,
            rng=1,
            accuracy=accuracy,
            x0=found.optimum.minimisers[0],
            **ONE_RUN,
        ).fraction
        for hardware in (required, required.set({"tolerances.scale": 10}))
    ]
    assert shares[0] == 1
    assert shares[1] < 0.6


def test_the_budgets_sensitivities_are_the_closed_form():
    circuit = build(BOWL, only(opamp__offset="15mV"), "10us")
    top = budget(circuit, 0.01, boards=2).rows[0]
    assert top["figure"] == "opamp.offset"
    assert top["contribution"] == pytest.approx(
        2 * np.hypot(1.7, 2) * 0.015 / circuit.level / 2, rel=0.01
    )


def test_time_and_energy_count_every_phase():
    circuit = build(BOWL, parts(controller__latency="7us"), "10us")
    result = cost(circuit, repeats=2, networks=3, max_iter=1, x0=[[-1]] * 3)
    parallel, shared, annealing, ipopt, *_ = result.rows
    cycle = circuit.reset_time + transient(circuit, [-1]).settling_time() + 100e-9
    assert parallel["time_per_run"] == pytest.approx(cycle + 7e-6, rel=0.05)
    assert shared["time_per_run"] == pytest.approx(3 * (parallel["time_per_run"] - 7e-6) + 7e-6)
    assert parallel["energy_to_solution"] == pytest.approx(
        parallel["time_to_solution"] * 3 * supply_power(circuit)["total"]
    )
    assert [row["basis"] for row in result.rows] == 2 * ["simulated"] + 4 * ["measured"]
    assert annealing["successes"] == 2
    assert ipopt["successes"] == 20
    assert ipopt["energy_to_solution"] is None
    assert runs_needed(50, 100) == pytest.approx(np.log(0.01) / np.log(0.5))
    assert runs_needed(999, 999) == 1


@pytest.mark.parametrize("study", [yield_study, budget, cost])
def test_studies_of_parts_need_parts(study):
    with refused("model of mismatch" if study is yield_study else "about real parts"):
        study(build(BOWL))
    with refused("about real parts"):
        study(build(BOWL, "precision"), engine="ode")


def test_a_parameter_that_does_not_matter_rules_no_part_out():
    """The LM6172 has 60,000 times the TL072's bias current, and is still the better part here."""
    found = budget(example("camel", "budget"), 0.005, boards=2)
    offset = next(row for row in found.rows if row["figure"] == "opamp.offset")
    assert not offset["met"]
    assert "LM6172" in offset["parts"]
    assert not found.unavailable
