import numpy as np
import pytest
from crossbars import EXACT, ONLY_PROGRAMMING, crossbar, program
from hypothesis import given, settings
from hypothesis import strategies as st
from support import parts, refused

from circuits import Hardware, Problem, build
from circuits.technologies.crossbar import devices
from circuits.technologies.crossbar.linear import settled_rates
from circuits.technologies.crossbar.wires import reduce_tile


def only_array(circuit):
    (array,) = circuit.network.arrays
    return array


def rms_error(circuit):
    return np.sqrt(np.mean(only_array(circuit).weight_errors ** 2))


def test_a_tile_gives_the_currents_that_badcrossbar_does():
    conductances = 1e-6 * np.array([[50, 225, 120], [200, 75, 160], [90, 180, 55], [140, 60, 210]])
    volts = np.array([0.2, -0.2, 0.05, 0.13])
    # badcrossbar 1.1.0: compute(volts[:, None], 1 / conductances, 150).currents.output
    expected = [-4.294406646688202e-06, 3.547494351868887e-05, 1.8345541806436353e-05]
    assert reduce_tile(conductances, 150).transfer @ volts == pytest.approx(expected, 1e-12, 0)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 7), st.integers(1, 7), st.floats(0.01, 1e3), st.integers(0, 100))
def test_a_tile_is_the_schur_complement_of_its_mesh(rows, columns, ohms, seed):
    conductances = np.random.default_rng(seed).uniform(0, 225e-6, (rows, columns))
    ports = rows + columns
    word = ports + np.arange(rows * columns).reshape(rows, columns)
    bit = word + rows * columns
    laplacian = np.zeros((bit.max() + 1,) * 2)
    for (i, j), siemens in np.ndenumerate(conductances):
        before = word[i, j - 1] if j else i
        after = bit[i + 1, j] if i + 1 < rows else rows + j
        branches = [(word[i, j], bit[i, j], siemens), (before, word[i, j], 1 / ohms)]
        for a, b, value in [*branches, (bit[i, j], after, 1 / ohms)]:
            laplacian[np.ix_([a, b], [a, b])] += value * np.array([[1, -1], [-1, 1]])
    coupling = laplacian[:ports, ports:]
    inner = np.linalg.solve(laplacian[ports:, ports:], coupling.T)
    reduced = laplacian[:ports, :ports] - coupling @ inner

    tile = reduce_tile(conductances, ohms)
    assert tile.transfer == pytest.approx(-reduced[rows:, :rows], abs=1e-12)
    assert tile.admittance == pytest.approx(reduced[rows:, rows:], abs=1e-12)


@pytest.mark.parametrize("form", [4, 19, "flow", "dual"])
def test_ideal_devices_compute_the_networks_equation(form):
    problem = Problem.from_expression(
        "(x/50 - p)^2 + (x/50 - 200*y)^2 + (z - 1)^2 + z*x/100",
        {"x": (-100, 300), "y": (0, 0.01), "z": (-1, 1)},
        inputs={"p": (0, 2)},
        constraints=["x/100 + 100*y + z <= 2", "-1 <= x/100 - 300*y <= 1"],
    )
    hardware = parts("rram", **EXACT, amplifier__gain=1e15, dac__bits=40)
    circuit = build(problem.at({"p": 0.3}), hardware, form=form)
    network = circuit.network
    for state in np.random.default_rng(0).uniform(-1, 1, (5, circuit.dynamics.size)):
        volts = dict(zip(circuit.state_nodes, state * circuit.volts)) | circuit.held_volts
        rates, _ = settled_rates(network.summers, network.integrators, volts)
        assert rates / circuit.volts == pytest.approx(circuit.dynamics.rates(state[None])[0])


@pytest.mark.parametrize("form", [4, 19, "flow"])
def test_the_diagonal_stays_out_of_the_array(form):
    weights = only_array(crossbar(6, form=form)).ideal.weights
    # The rows are in order of their signals, and the columns in order of their variables.
    assert weights.shape == (6, 6)
    assert not weights.diagonal().any()


def test_conductances_lie_on_their_levels():
    targets = only_array(crossbar(8, array__levels=8)).program.targets
    assert np.unique(np.round(targets * 1e6, 6)).tolist() == list(range(50, 226, 25))


def test_programming_errors_have_the_published_size():
    targets = np.repeat([[50e-6], [225e-6]], 20_000, axis=1)
    device = parts("rram", device__read_noise=0).device
    drawn = devices.sampled_conductances(targets, device, np.random.default_rng(0))
    assert drawn.std(axis=1) == pytest.approx([4.327e-6, 2.733e-6], rel=0.02)
    pcm = Hardware.load("pcm").device
    assert devices.programming_sigma(np.array(20e-6), pcm) == pytest.approx(1.0885e-6, rel=1e-3)


def test_stuck_devices_sit_at_both_ends():
    device = parts("rram", device__stuck="10%", device__read_noise=0).device
    drawn = devices.sampled_conductances(np.full(20_000, 1e-4), device, np.random.default_rng(0))
    assert np.mean(drawn == device.g_min) == pytest.approx(0.05, abs=0.005)
    assert np.mean(drawn == device.g_max) == pytest.approx(0.05, abs=0.005)


def test_a_nominal_pcm_drifts_by_the_published_exponents():
    device = parts("pcm", device__age=27.36e3).device
    targets = np.array([25e-6, 0.25e-6])
    exponents = np.array([0.049, -0.0155 * np.log(0.01) + 0.0244])
    assert devices.nominal_conductances(targets, device) == pytest.approx(targets * 1e3**-exponents)


def test_compensation_cancels_the_wires_within_the_devices_range():
    settings = {"array__levels": 0, "array__wire_resistance": 5}
    assert rms_error(crossbar(16, **settings)) > 0.01
    compensated = crossbar(16, **settings, array__compensate=True)
    assert rms_error(compensated) < 1e-5
    targets = only_array(compensated).program.targets
    assert targets.min() == pytest.approx(50e-6)
    assert targets.max() == pytest.approx(225e-6)
    assert "digital solves" in compensated.datasheet().facts["wire compensation"]


def test_smaller_tiles_have_shorter_wires():
    whole = rms_error(crossbar(16, array__levels=0))
    assert rms_error(crossbar(16, array__levels=0, array__rows=8, array__columns=4)) < whole / 8
    assert rms_error(crossbar(16, **EXACT, array__rows=6, array__columns=5)) < 1e-12


def test_copies_average_the_errors_and_are_counted():
    one = crossbar(16, **ONLY_PROGRAMMING).drawn(0)
    four = crossbar(16, **ONLY_PROGRAMMING, array__copies=4).drawn(0)
    assert rms_error(four) == pytest.approx(rms_error(one) / 2, rel=0.15)
    assert four.devices["memory device"] == 4 * 2 * 16 * 16
    assert four.power_by_kind["array"] == pytest.approx(4 * one.power_by_kind["array"], rel=0.01)
    on_levels = crossbar(16, array__wire_resistance=0, array__levels=4, array__copies=4)
    assert np.abs(only_array(on_levels).weight_errors).max() <= 0.5 / (3 * 4) + 1e-12


def test_a_sample_repeats_and_differs_from_the_next():
    circuit = crossbar(4)
    assert circuit.drawn(3).body == circuit.drawn(5).drawn(3).body
    assert circuit.drawn(3).body[1:] != circuit.drawn(3, network=1).body[1:]


def test_a_convex_problem_that_errors_make_nonconvex_is_reported():
    def warned(circuit):
        return any("nonconvex" in note for note in circuit.notes)

    poor = crossbar(16, device__programming_error=20)
    assert not warned(poor)
    assert warned(poor.drawn(0))
    assert not warned(crossbar(16).drawn(0))
    saddle = Problem.from_expression("x*y", {"x": (-1, 1), "y": (-1, 1)})
    assert not warned(build(saddle, "rram").drawn(0))


def test_a_key_with_no_effect_is_reported():
    assert any("device.age has no effect" in note for note in crossbar(4, device__age=100).notes)
    separable = build(Problem.from_expression("(x - 0.3)^2", {"x": (-1, 1)}), "rram")
    assert any("no array" in note for note in separable.notes)


def test_a_users_network_keeps_its_equation_as_written(tmp_path):
    file = tmp_path / "steep.toml"
    file.write_text('[rates]\nx = "-x + project(x - grad(x))"\n')
    problem = Problem.from_expression("50*x^2 + 40*y^2 + x*y", {"x": (-1, 1), "y": (-1, 1)})
    assert build(problem, "rram", form=str(file)).dynamics.gain.tolist() == [1, 1]
    assert build(problem, "rram").dynamics.gain.max() < 0.1


def test_other_terms_are_refused_by_name():
    with refused(r"rram builds only weighted sums and limiters.*sin\("):
        build(Problem.load("rastrigin:2"), "rram")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"device__g_min": "300uS"}, "g_max must lie above device.g_min"),
        ({"device__g_max": 225}, "below 1 S"),
        ({"array__levels": 1}, "can hold no weight"),
        ({"array__rows": 63}, "even number"),
        ({"array__wire_resistance": "1V"}, "array.wire_resistance"),
        ({"array__read_voltage": 1}, "amplifier.swing"),
    ],
)
def test_impossible_hardware_is_refused(changes, message):
    with refused(message):
        parts("rram", **changes)


def test_a_file_describes_the_users_own_device(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('technology = "crossbar"\n[device]\ng_min = 0\ng_max = "40uS"\n')
    targets = only_array(build(program(4).problem, file)).program.targets
    assert targets.min() == 0
    assert targets.max() == pytest.approx(40e-6)
