"""Every generic command, on every registered technology and network.

A new technology or network joins by being registered, with no change here. It needs a line in one
of the tables below only if it has no preset, cannot take the usual problem, or refuses a pairing.
An optional capability is tested either way: it works, or the command refuses it by name.
"""

import re
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from conformance.toy_network import AveragingNetwork, ToyNetwork
from conformance.toy_technology import BARE, TOY
from conformance.users_own import as_users_own
from support import refused, run_deck

import emulator
from circuits import Hardware, Network, Problem, build
from circuits.circuit.capabilities import Capability
from circuits.hardware import registry as technologies
from circuits.networks import registry as networks
from circuits.networks.user.loading import examples

TOY_TECHNOLOGIES = [BARE, TOY]
USERS_NETWORKS = [
    Network.load(file) for file in (*examples(), Path(__file__).parent / "timed.toml")
]
TOY_NETWORKS = [ToyNetwork(), AveragingNetwork(), *USERS_NETWORKS]

ACCURACY = 0.02
"""Of full scale: what every nominal circuit must reach."""
START = [-0.6, 0.0]


class Example(NamedTuple):
    """A problem in two variables, within -1 to 1, with one live input p from -0.5 to 0.5."""

    problem: Problem
    optimum: object
    """x as a function of p."""


QUADRATIC = Example(
    # At the optimum y is on its upper bound, and the slope in x is 2 (x - p) + 0.2 = 0.
    Problem.from_expression(
        "(x - p)^2 + 0.5*(y - 2)^2 + 0.2*x*y",
        {"x": (-1, 1), "y": (-1, 1)},
        inputs={"p": (-0.5, 0.5)},
        networks=2,
    ).at({"p": 0.4}),
    lambda p: [p - 0.1, 1.0],
)

HARDWARE_MAKERS = {"subcircuit": lambda problem, form: as_users_own(build(problem, form=form))}
"""For a technology with no preset: hardware that realises a problem with a network."""
EXAMPLES = {
    "anneal": QUADRATIC._replace(
        problem=Problem.from_expression(
            "(x - p)^2 + 0.5*(y - 2)^2 + 0.2*x*y",
            {"x": (-1, 1), "y": {"binary": True}},
            inputs={"p": (-0.5, 0.5)},
            networks=2,
        ).at({"p": 0.4})
    ),
    "proximal": Example(
        Problem.from_expression(
            "(x - p)^2 + 0.5*(y - 2)^2 + 0.2*x*y + 0.2*abs(x)",
            {"x": (-1, 1), "y": (-1, 1)},
            inputs={"p": (-0.5, 0.5)},
            networks=2,
        ).at({"p": 0.4}),
        lambda p: [p - 0.1 - np.clip(p - 0.1, -0.1, 0.1), 1.0],
    ),
}
"""For a network that cannot take QUADRATIC: another Example, by the network's name."""
REFUSED = {
    ("crossbar", "fixed-time"): "builds only weighted sums and limiters",
    ("subcircuit", "lca"): "needs each variable on a state's own node",
    ("subcircuit", "averaging"): "needs each variable on a state's own node",
    ("subcircuit", "dual"): "needs each variable on a state's own node",
}
"""For each (technology, network) that cannot be built: a pattern that its refusal matches."""
FORMS = {"cmos": (4, "flow")}
"""For a technology that builds only some networks: their names. It must refuse the others."""
EDGE_RATIOS = {"lca": 2.5}
"""For a network whose automatic eps is known to be short: the most that the edge may exceed it by.
The LCA on op-amps passes at its own eps, but settles no later at twice that."""
QUICK = {technologies.IDEAL, BARE.name, TOY.name}
"""The technologies whose costly tests also run without --slow."""


@pytest.fixture(autouse=True, scope="module")
def toys():
    with ExitStack() as stack:
        for technology in TOY_TECHNOLOGIES:
            stack.enter_context(technologies.registered(technology))
        for network in TOY_NETWORKS:
            stack.enter_context(networks.registered(network))
        yield


def refusal_of(technology, form):
    """The pattern of a pairing's refusal, or None if it must be built."""
    if form not in FORMS.get(technology, [form]):
        return f"not the form {form!r}"
    return REFUSED.get((technology, form))


def pairings(costly):
    """Every technology with every network.

    A quick run has each network on ideal sources, and the default network on each technology.
    Of a `costly` test, it has only the default network on the QUICK technologies.
    """
    for technology in [*technologies.technologies(), *TOY_TECHNOLOGIES]:
        for network in [*networks.networks(), *TOY_NETWORKS]:
            if refusal_of(technology.name, network.name):
                continue
            is_default = network.name == networks.DEFAULT_FORM
            if costly:
                is_quick = is_default and technology.name in QUICK
            else:
                is_quick = is_default or technology.name == technologies.IDEAL
            marks = [] if is_quick else [pytest.mark.slow]
            name = f"{technology.name}-{network.name}"
            yield pytest.param(technology.name, network.name, id=name, marks=marks)


every_pairing = pytest.mark.parametrize(("technology", "form"), list(pairings(costly=False)))
every_pairing_costly = pytest.mark.parametrize(("technology", "form"), list(pairings(costly=True)))


@cache
def built(technology, form):
    known = technologies.technology_named(technology)
    problem = EXAMPLES.get(form, QUADRATIC).problem
    if technology in HARDWARE_MAKERS:
        return build(problem, HARDWARE_MAKERS[technology](problem, form), form=form)
    return build(problem, known.default_preset or known.presets[0], form=form)


@cache
def solved(technology, form):
    return emulator.minimize(built(technology, form), rng=0, max_iter=2, workers=1)


def optimum(form, p=0.4, within=ACCURACY):
    full_scale = 2
    return pytest.approx(EXAMPLES.get(form, QUADRATIC).optimum(p), abs=within * full_scale)


def naming(capability):
    return refused(re.escape(capability))


def test_every_technology_has_hardware_to_test():
    for technology in technologies.technologies():
        assert technology.presets or technology.name in HARDWARE_MAKERS


def test_every_pairing_is_built_or_refused_by_name():
    for technology in technologies.technologies():
        for network in networks.networks():
            pairing = (technology.name, network.name)
            if refusal_of(*pairing):
                with refused(refusal_of(*pairing)):
                    built(*pairing)
            else:
                assert built(*pairing).dynamics.form.name == network.name


@every_pairing
def test_solve(technology, form):
    result = solved(technology, form)
    assert result.success, result.message
    assert result.x == optimum(form)


@every_pairing
def test_verify_passes_in_time_and_fails_when_hurried(technology, form):
    circuit = built(technology, form)
    result = emulator.verify(circuit, START, inputs={"p": [0.4]}, max_error=ACCURACY)
    assert result.passed, result.message
    hurried = emulator.verify(
        circuit, START, inputs={"p": [0.4]}, settle_within=0.1 * circuit.epsilon
    )
    assert not hurried.passed


@every_pairing
def test_compare(technology, form):
    circuit = built(technology, form)
    result = emulator.compare(circuit, START)
    assert result.final_error < ACCURACY
    if circuit.exact:
        assert result.max_error < 1e-3
    else:
        assert result.max_error > 0


@every_pairing_costly
def test_limits(technology, form):
    circuit = built(technology, form)
    if not circuit.supports(Capability.TIME_CONSTANT):
        with naming(Capability.TIME_CONSTANT):
            emulator.limits(circuit, START)
        return
    result = emulator.limits(circuit, START, inputs={"p": [0.4]})
    assert result.passed, result.message
    if circuit.exact:
        assert result.confirmed_epsilon == 0
    else:
        assert (
            0
            < result.confirmed_epsilon
            < EDGE_RATIOS.get(circuit.dynamics.form.name, 1.5) * circuit.epsilon
        )


@every_pairing
def test_track(technology, form):
    values = [0.4, -0.3]
    result = emulator.track(
        built(technology, form), {"p": values}, max_error=ACCURACY, update_rate=False
    )
    assert result.passed, result.message
    assert [row.x for row in result.rows] == [optimum(form, p) for p in values]


@every_pairing_costly
def test_sweep(technology, form):
    circuit = built(technology, form)
    settings = {"repeats": 1, "max_iter": 1, "networks": 1, "accuracy": ACCURACY}
    epsilons = [circuit.epsilon, 4 * circuit.epsilon]
    if circuit.supports(Capability.TIME_CONSTANT):
        fast, slow = emulator.sweep(circuit, {"epsilon": epsilons}, **settings).rows
        assert slow["settling_time"] > 1.5 * fast["settling_time"]
        assert slow["success"] == 1
    else:
        with naming(Capability.TIME_CONSTANT):
            emulator.sweep(circuit, {"epsilon": epsilons}, **settings)
    if circuit.hardware:
        result = emulator.sweep(circuit, {"controller.latency": ["2us"]}, **settings)
        assert result.varied == {"controller.latency": "s"}
        assert result.rows[0]["success"] == 1
        assert result.rows[0]["power"] == pytest.approx(circuit.power)


@every_pairing_costly
def test_yield(technology, form):
    circuit = built(technology, form)
    settings = {"boards": 2, "max_iter": 1, "networks": 1, "inputs": {"p": [0.4]}}
    if not circuit.supports(Capability.MISMATCH):
        with naming(Capability.MISMATCH):
            emulator.yield_study(circuit, **settings)
        return
    result = emulator.yield_study(circuit, accuracy=0.25, **settings)
    assert result.fraction == 1
    assert result.rows[0]["error"] != result.rows[1]["error"]


@every_pairing
def test_a_result_is_saved_whole(technology, form, tmp_path):
    result = solved(technology, form)
    emulator.save(result, tmp_path / "result.json")
    loaded = emulator.load(tmp_path / "result.json")
    assert loaded.x.tolist() == result.x.tolist()
    assert loaded.design.form == form
    assert loaded.design.figures == result.design.figures


@every_pairing
def test_saved_hardware_builds_the_same_circuit(technology, form, tmp_path):
    circuit = built(technology, form)
    if circuit.hardware is None:
        assert circuit.rebuilt().body == circuit.body
        return
    file = circuit.hardware.set({"design.form": form}).save(tmp_path / "saved.toml")
    assert build(circuit.problem, Hardware.load(file)).body == circuit.body


@every_pairing_costly
def test_the_report_has_a_deck_that_runs_alone(technology, form, tmp_path):
    circuit = built(technology, form)
    page = emulator.report(solved(technology, form), tmp_path, circuit)
    assert circuit.level_name in page.read_text()
    assert run_deck((tmp_path / "circuit.cir").read_text(), tmp_path) == optimum(form)


@every_pairing_costly
def test_export_writes_what_the_circuit_states(technology, form, tmp_path):
    circuit = built(technology, form)
    emulator.export(circuit, tmp_path)
    for listing in circuit.datasheet().listings:
        assert (tmp_path / f"{listing.name}.csv").exists()
    assert (tmp_path / "schematic.svg").exists() == circuit.supports(Capability.SCHEMATIC)


@every_pairing
def test_replay_starts_each_cycle_afresh(technology, form, tmp_path):
    circuit = built(technology, form)
    durations = np.array([circuit.horizon, 1e-3]) * circuit.epsilon
    deck = circuit.replay([[0.5, 0.5], START], durations)
    assert run_deck(deck, tmp_path, "read0") == optimum(form)
    if form == "lca" and not circuit.exact:
        # Its readout ends in rectifiers, which take some nanoseconds to recover from the reset.
        alone = run_deck(circuit.replay([START], durations[1:]), tmp_path, "final")
        assert run_deck(deck, tmp_path, "final") == pytest.approx(alone, abs=0.02)
        return
    barely_moved = pytest.approx(
        circuit.problem.region.project(circuit.dynamics.to_problem(circuit.start(START))), abs=0.1
    )
    assert run_deck(deck, tmp_path, "final") == barely_moved
