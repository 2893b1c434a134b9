"""What a new technology gets from the shared code, and what it is refused."""

import re
import subprocess
import sys

import pytest
from conformance.toy_technology import BARE, TOY, BareCircuit, ToyHardware
from support import refused

import emulator
from circuits import Hardware, Problem, build
from circuits.circuit.capabilities import Capability
from circuits.hardware.registry import registered

BOWL = Problem.from_expression("(x - 0.6)^2 + (y + 0.3)^2", {"x": (-1, 1), "y": (-1, 1)})
START = [-0.5, 0.5]


@pytest.fixture(autouse=True, scope="module")
def toys():
    with registered(BARE), registered(TOY):
        yield


def leaky():
    """A leak of 4 kΩ across the 1 kΩ of each integrator holds every state short of its target."""
    return build(BOWL, Hardware.load("toy").set({"cell.leak": "4k"}))


def test_a_file_names_its_technology_or_a_preset_of_it(file):
    for heading in ('technology = "Toy"', 'preset = "toy"'):
        hardware = Hardware.load(file("mine.toml", f'{heading}\n[cell]\nstray = "3pF"'))
        assert isinstance(hardware, ToyHardware)
        assert hardware.name == "mine"
        assert hardware.get("Cell.Stray") == pytest.approx(3e-12)
        assert hardware.unit("cell.stray") == "F"


def test_a_saved_file_has_the_format_that_knows_technologies(tmp_path):
    text = Hardware.load("toy").save(tmp_path / "toy.toml").read_text()
    assert text.startswith('format = 3\ntechnology = "toy"\n')


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ('technology = "toi"', "Did you mean 'toy'"),
        ('technology = "toy"\npreset = "precision"', "Unknown preset 'precision'"),
        ('technology = "toy"\nopamp.gbw = 1e6', "Unknown hardware key 'opamp.gbw'"),
        ('technology = "toy"\ncell.stray = "3 V"', "cell.stray"),
        ('technology = "toy"\ncell = 3', "cell is a section"),
        ('technology = "ideal"', "no hardware to load"),
        ('technology = "toy"\ndesign.form = "nothing"', "design.form"),
    ],
)
def test_a_wrong_file_is_refused_with_its_key(file, text, pattern):
    with refused(pattern):
        Hardware.load(file("wrong.toml", text))


def test_a_technology_without_a_catalogue_offers_no_parts():
    hardware = Hardware.load("toy")
    assert hardware.choices("cell") == []
    assert hardware.package("cell") is None
    assert emulator.characterise("toy") == hardware


def test_a_name_cannot_be_registered_twice():
    with pytest.raises(ValueError, match="taken"), registered(TOY):
        pass


@pytest.mark.parametrize(
    ("capability", "use"),
    [
        (Capability.TIME_CONSTANT, lambda circuit: circuit.rebuilt(epsilon="2us")),
        (Capability.MISMATCH, lambda circuit: circuit.drawn(1)),
        (Capability.NOISE, lambda circuit: circuit.noisy(1, 1e-6, 10)),
        (Capability.TRIMMING, lambda circuit: emulator.minimize(circuit, refine=1)),
        (Capability.TRIMMING, lambda circuit: emulator.verify(circuit, START, calibrate=True)),
        (Capability.LINEAR_MODEL, lambda circuit: circuit.linearisation),
        (Capability.FAST_MODEL, lambda circuit: emulator.minimize(circuit, engine="blocks")),
        (Capability.SCHEMATIC, lambda circuit: circuit.schematic()),
        (Capability.PCB, emulator.board),
    ],
)
def test_a_missing_capability_is_refused_by_name(capability, use):
    with refused(f"{re.escape(capability)}, and the hardware bare has none"):
        use(build(BOWL, "bare"))


@pytest.mark.parametrize(
    ("pattern", "use"),
    [
        ("power", lambda: emulator.cost(build(BOWL, "bare"))),
        ("op-?amp", lambda: emulator.budget(build(BOWL, "toy"))),
        ("op-?amp", lambda: emulator.design(BOWL, "toy", accuracy=0.01)),
        ("hold the states", lambda: emulator.minimize(build(BOWL, "toy"), calibrate=True)),
        ("temperature", lambda: emulator.yield_study(build(BOWL, "toy"), 2, temperature=85)),
    ],
)
def test_a_study_refuses_what_the_technology_cannot_tell_it(pattern, use):
    with refused(pattern):
        use()


def test_a_poor_circuit_fails_and_its_cause_is_named():
    result = emulator.verify(leaky(), START, max_error=0.01)
    assert not result.passed
    assert emulator.compare(leaky(), START).cause == "cell.leak"


def test_a_swing_is_seen_on_the_states_where_no_node_is_monitored():
    class Humming(BareCircuit):
        @property
        def body(self):
            return [*super().body, "Ihum 0 s1 SIN(0 50u 100k)"]

    quiet = build(BOWL, "bare")
    run = emulator.transient(Humming(quiet.dynamics, 1e-6, quiet.hardware, (), False), START)
    assert run.verdict == "oscillating"
    assert "state y swings" in run.message


def test_refinement_works_through_any_trim_dacs():
    raw = emulator.minimize(leaky(), rng=0, max_iter=1)
    refined = emulator.minimize(leaky(), rng=0, max_iter=1, refine=6)
    assert abs(raw.x[0] - 0.6) > 0.05
    assert refined.x == pytest.approx([0.6, -0.3], abs=1e-3)


def test_limits_finds_the_time_constant_of_the_strays():
    """200 pF on 1 kΩ: below 0.2 µs the toy gets no faster, and 10 % slower counts as no slower."""
    result = emulator.limits(build(BOWL, "toy"), START)
    assert result.confirmed_epsilon == pytest.approx(0.22e-6, rel=0.1)


@pytest.mark.parametrize(
    ("hardware", "devices", "power"), [("behavioral", {}, None), ("toy", {"cell": 2}, 2e-3)]
)
def test_netlist_gives_devices_and_power(cli, hardware, devices, power):
    status, out, _ = cli("netlist", "camel", "--hardware", hardware, "--json")
    assert status == 0
    assert out["devices"] == devices
    assert out["power"] == power


def test_replay_takes_one_duration_or_one_for_each_start():
    with refused("2 starts and 3 durations"):
        build(BOWL).replay([START, START], [1e-6] * 3)
    with refused("duration"):
        build(BOWL).replay([START], -1e-6)


def test_listing_the_presets_imports_nothing_heavy():
    code = (
        "import sys; from circuits.hardware.registry import preset_names; preset_names();"
        "print({'numpy', 'pydantic'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "set()\n"
