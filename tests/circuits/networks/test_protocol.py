from dataclasses import dataclass

import numpy as np
import pytest
from conformance.toy_network import AveragingNetwork, ToyNetwork
from scipy.linalg import expm
from support import refused, run_deck

from circuits import Problem, build
from circuits.networks.classification import classify_by_eigenvalues
from circuits.networks.registry import network_named, registered
from circuits.reductions.bounds.choice import RangeChoice
from circuits.reductions.scaling import Scaling
from emulator import minimize, transient

BOX = {"x": (-2, 2), "y": (-2, 2)}


def bowl():
    return Problem.from_expression("(x - 0.5)^2 + 2*(y + 3)^2", BOX)


@pytest.mark.parametrize(("alias", "name"), [("projection", 4), ("Projected-Output", 19)])
def test_an_alias_builds_the_same_circuit(alias, name):
    assert build(bowl(), form=alias).netlist() == build(bowl(), form=name).netlist()


def test_a_registered_network_is_known_only_within_its_block():
    with registered(ToyNetwork()) as toy:
        assert network_named("toy") is toy
    with refused("Unknown network form 'toy'"):
        network_named("toy")


def test_a_network_with_further_states_follows_its_closed_form():
    problem = Problem.from_expression("x^2", {"x": (-2, 2)})
    run = transient(build(problem, form=ToyNetwork()), [1.0], "5us")
    # With f'' = 2, the states (x, v) obey this linear system, in units of eps = 1 us.
    system = np.array([[-1.0, 1.0], [-1.0, -1.0]])
    expected = [expm(system * t / 1e-6)[0, 0] for t in run.t]
    assert run.x[:, 0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
def test_a_network_with_no_gradient_settles_on_the_optimum(hardware):
    run = transient(build(bowl(), hardware, form=ToyNetwork()), [-1, 1])
    assert run.verdict == "settled"
    assert run.reading == pytest.approx([0.5, -2], abs=0.02)


def test_a_network_with_no_gradient_knows_its_saddle():
    circuit = build(Problem.from_expression("x^2 - y^2", BOX), form=ToyNetwork())
    assert transient(circuit, [1, 0]).verdict == "saddle"


def test_an_answer_that_is_computed_from_the_states(tmp_path):
    with registered(AveragingNetwork()):
        circuit = build(bowl(), form="averaging")
        result = minimize(circuit, 0, networks=2, max_iter=1)
    assert result.success
    assert result.x == pytest.approx([0.5, -2], abs=1e-5)
    assert result.kkt_residual < 1e-5
    # The lags start at the centre, so the answer starts half way to it.
    assert transient(circuit, [2, 1]).x[0] == pytest.approx([1, 0.5], abs=1e-3)
    assert run_deck(circuit.netlist([2, 1]), tmp_path) == pytest.approx([0.5, -2], abs=1e-4)


def test_a_subcircuit_has_a_computed_answer_on_its_pins():
    library = build(bowl(), form=AveragingNetwork()).subcircuit(name="bowl")
    assert ".subckt bowl y0 y1 reset_pin vcc vee" in library


def test_calibration_refuses_a_network_with_no_gradient():
    with registered(ToyNetwork()), refused("Calibration needs a network that descends a gradient"):
        minimize(build(bowl(), "precision", form="toy").drawn(1), 0, calibrate=True)


def test_a_network_chooses_its_reductions():
    @dataclass(frozen=True)
    class Unsmoothed(ToyNetwork):
        def reductions(self, options):
            return [RangeChoice(), Scaling()]

        def dynamics(self, compiled, options):
            raise LookupError({node.op for node in compiled.reduced.graph.nodes})

    with pytest.raises(LookupError) as given:
        build(Problem.from_expression("abs(x) + y^2", BOX), form=Unsmoothed())
    assert "abs" in given.value.args[0]


@pytest.mark.parametrize(
    ("jacobian", "is_saddle", "oscillates"),
    [
        ([[-1, 5], [-5, -1]], False, False),
        ([[-1, 1], [0, -1]], False, False),
        ([[-1, 0], [0, 1e-3]], True, False),
        ([[0, 1], [-1, 0]], False, True),
        ([[0.1, 1], [-1, 0.1]], False, True),
    ],
)
def test_equilibria_are_classified_by_their_eigenvalues(jacobian, is_saddle, oscillates):
    found = classify_by_eigenvalues(np.array(jacobian, float), np.zeros(2), None)
    assert found.is_saddle == is_saddle
    assert found.oscillates == oscillates


def test_a_slow_mode_is_not_taken_for_an_equilibrium():
    found = classify_by_eigenvalues(np.diag([-1, -1e-8]), np.array([0, 1e-9]), None)
    assert found.remaining == pytest.approx(0.05)


def test_op_amps_give_a_computed_answer_a_summer_and_an_adc():
    circuit = build(bowl(), "precision", form=AveragingNetwork())
    assert [part.nodes[0] for part in circuit.parts if part.kind == "adc"] == circuit.readout_nodes
    assert transient(circuit, [2, 1]).reading == pytest.approx([0.5, -2], abs=0.02)
