import pytest
from support import refused

from circuits import Hardware, Problem, build
from emulator import board, design, load, verify
from emulator.opamp.design import selection, trials

BOWL = Problem.from_expression("(x - 0.4)^2", {"x": (-1, 1)})
FEW = {
    "design.form": "flow",
    "limiter.kind": "precision",
    "supply.voltage": 15,
    "adc.part": "AD7626",
}
HALF_PLANE = """
minimize = "(x - 1)^2 + (y - 0.8)^2"
subject_to = ["x + y <= 1"]
[bounds]
x = [-2, 2]
y = [-2, 2]
"""


@pytest.fixture(autouse=True)
def less_effort(monkeypatch):
    monkeypatch.setattr(trials, "_MANY_STARTS", 24)
    monkeypatch.setattr(selection, "_FRONT_TRIALS", 1)


@pytest.mark.slow
def test_the_written_design_bears_out_its_claims(cli, file, tmp_path):
    problem, out = file("half_plane.toml", HALF_PLANE), tmp_path / "out"
    wishes = [
        "--accuracy",
        "0.5%",
        "--settle-within",
        "4us",
        "--min-yield",
        "80%",
        "--form",
        "flow",
        "--refine",
        "0",
    ]
    status, found, _ = cli("design", problem, *wishes, "--workers", 1, "--out", out, "--json")
    assert status == 0
    assert found["passed"]
    assert found["amplifiers"] <= 7
    assert found["settling_time"] <= 4e-6
    assert [row["basis"] for row in found["rows"] if row["chosen"]] == ["ngspice"]
    assert len(found["rows"]) > 1
    assert (out / "front.png").exists()

    again = [problem, "--hardware", out / "hardware.toml"]
    assert cli("netlist", *again)[1].strip() == (out / "circuit.cir").read_text().strip()
    assert load(out).circuit.netlist() == (out / "circuit.cir").read_text()
    fresh = [*again, "--seed", 9, "--workers", 1]
    assert (
        cli("verify", *fresh, "--starts", 4, "--settle-within", "4us", "--max-error", "0.5%")[0]
        == 0
    )
    study = cli(
        "yield",
        *fresh,
        "--boards",
        5,
        "--accuracy",
        "0.5%",
        "--networks",
        1,
        "--max-iter",
        1,
        "--json",
    )[1]
    assert study["single_yield"] >= 0.8


def test_a_users_own_part_wins_if_it_draws_least(file):
    figures = dict(Hardware.load("precision").opamp) | {"power": 1e-3}
    lines = [f"{key} = {value}" for key, value in figures.items() if isinstance(value, float)]
    hardware = file("mine.toml", "\n".join(["[catalogue.opamp.MINE]", *lines]))
    found = design(
        BOWL, hardware, min_yield=0.7, settle_within="1us", keep=FEW | {"design.refine": 0}
    )
    assert found.passed
    assert found.hardware.opamp.part == "MINE"
    assert found.amplifiers == 1
    assert found.hardware.resistors.series != "exact"  # 1 % needs no resistors made to order
    assert not verify(
        build(BOWL, found.hardware), starts=2, settle_within=found.settling_time / 2
    ).passed


@pytest.mark.slow
def test_trimming_is_chosen_where_nothing_else_will_do():
    valley = Problem.from_expression(
        "100*(x - y - 0.2)^2 + 0.1*(x + y - 0.6)^2", {"x": (-1, 1), "y": (-1, 1)}
    )
    found = design(
        valley,
        accuracy="0.1%",
        min_yield=0.7,
        keep=FEW | {"opamp.part": "LM6172", "resistors.series": "exact"},
    )
    assert found.passed
    assert found.hardware.design.refine
    assert "must be refined" in found.message
    assert found.parts == found.amplifiers + 2


@pytest.mark.slow
def test_a_clamp_that_is_too_soft_on_the_pcb_is_not_chosen():
    problem = Problem.from_expression("(x - p)^2", {"x": (0, 1)}, inputs={"p": (0.2, 1.5)})
    keep = {"design.form": "flow", "opamp.part": "OPA2196", "design.refine": 0}
    found = design(problem, min_yield=0.6, keep=keep)
    assert found.passed
    assert found.hardware.limiter.kind == "precision"
    assert found.hardware.dac.part == "AD5689R"
    assert found.hardware.tolerances.resistor > 1e-4
    assert board(found.circuit.at({"p": 1.5}), starts=1, boards=0).passed


@pytest.mark.slow
def test_the_finest_resistors_are_a_last_resort():
    keep = FEW | {"opamp.part": "OPA2189", "design.refine": 0, "adc.error": 0}
    keep |= {"tolerances.reference": 0}
    found = design(BOWL, accuracy=1e-4, min_yield=0.7, keep=keep)
    assert found.passed
    assert found.hardware.tolerances.resistor == 1e-4
    assert "needs 0.01 % parts" in found.message


def test_what_stands_in_the_way_is_named():
    keep = FEW | {"opamp.part": "OPA2196", "design.refine": 0}
    found = design(
        BOWL, accuracy=1e-6, settle_within="10ns", max_power="1mW", min_yield=0.7, keep=keep
    )
    assert not found.passed
    assert found.single_yield < 0.7
    assert found.rows[0].chosen
    assert [text.split()[1] for text in found.obstacles] == ["accuracy", "time", "power"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_yield": 95}, "Write 95%"),
        ({"hardware": "behavioral"}, "about real parts"),
        ({"keep": {"opamp.prat": "TL072"}}, "Did you mean 'opamp.part'"),
        ({"max_power": "3V"}, "a number of W"),
    ],
)
def test_bad_specifications(options, message):
    with refused(message):
        design(BOWL, **options)
