import subprocess
import sys

import pytest
from support import ROOT, run_deck

QUICK = "--networks 2 --max-iter 1 --workers 1"
MOVING = """
minimize = "(x - p)^2"
subject_to = ["x <= 0.8"]
inputs.p = [0, 1]
bounds.x = [0, 1]
"""


def released_json():
    """A line holds a command, a colon, and the keys that it printed, such as runs/error."""
    for path in sorted(ROOT.glob("tests/released/*/json.txt")):
        for line in path.read_text().splitlines():
            words, keys = (part.split() for part in line.split(" : "))
            marks = [pytest.mark.slow] if words[0] == "design" else []
            yield pytest.param(words, keys, id=words[0], marks=marks)


def has_key(document, path):
    """A list is looked up in its first item."""
    for key in path.split("/"):
        if isinstance(document, list):
            document = document[0]
        if key not in document:
            return False
        document = document[key]
    return True


@pytest.mark.parametrize(("words", "keys"), list(released_json()))
def test_each_command_as_json_and_as_text(cli, file, tmp_path, monkeypatch, words, keys):
    monkeypatch.chdir(tmp_path)
    file("moving.toml", MOVING)
    file("p.csv", "p\n0.2\n0.9\n")
    status, document, _ = cli(*words, "--json")
    assert status == 0
    assert [key for key in keys if not has_key(document, key)] == []
    status, text, _ = cli(*words)
    assert status == 0
    assert len(text.splitlines()) > 2


def test_solve_saves_its_work(cli, tmp_path):
    status, result, _ = cli(
        "solve",
        "camel",
        "--hardware",
        "precision",
        "--epsilon",
        "20 µs",
        "--json",
        "--out",
        tmp_path,
    )
    assert (status, result["epsilon"]) == (0, 2e-5)
    assert {path.name for path in tmp_path.iterdir()} >= {
        "result.json",
        "replay.cir",
        "transients.png",
        "convergence.png",
    }
    assert run_deck((tmp_path / "circuit.cir").read_text(), tmp_path) == pytest.approx(
        result["x"], abs=1e-3
    )


@pytest.mark.parametrize("x0", ["-1,2", "-1, 2", "[-1 2]", "−1,0;2", "-1e0,2"])
def test_starts_as_people_type_them(cli, x0):
    assert cli("verify", "himmelblau", "--x0", x0, "--json")[1]["runs"][0]["x0"] == [-1, 2]


@pytest.mark.parametrize("text", ["-1,2.5\n", "X2;X1\r\n2,5;-1\r\n", "-1\n2.5\n"])
def test_starts_from_a_file(cli, file, text):
    assert cli("verify", "himmelblau", "--x0", file("dé part.csv", text, "utf-16"), "--json")[1][
        "runs"
    ][0]["x0"] == [-1, 2.5]


def test_a_check_that_fails_is_status_1(cli):
    assert cli("verify", "camel", "--settle-within", "20us")[0] == 0
    assert cli("verify", "camel", "--settle-within", "20ns")[0] == 1
    status, result, _ = cli("verify", "camel", "--x0", "0,0", "--json")
    assert (status, result["passed"], result["runs"][0]["verdict"]) == (1, False, "saddle")
    assert cli("solve", "camel", "--target", "-2", "--max-iter", "2")[0] == 1


def test_a_sweep_takes_lists_in_any_option(cli):
    words = (
        "sweep camel --epsilon 10u,20u --set adc.bits=8:12:2 "
        f"--set opamp.gbw=50MHz --repeats 1 {QUICK} --json"
    )
    _, result, _ = cli(*words.split())
    assert [(row["epsilon"], row["adc.bits"]) for row in result["rows"]] == [
        (1e-5, 8),
        (1e-5, 12),
        (2e-5, 8),
        (2e-5, 12),
    ]
    assert result["design"]["figures"]["opamp.gbw"] == 5e7


def test_what_has_no_effect_is_said(cli):
    assert "--networks has no effect on netlist" in cli("netlist", "camel", "--networks", "3")[2]
    assert (
        "this circuit is nominal"
        in cli("netlist", "camel", "--hardware", "fast", "--set", "opamp.offset=1mV")[2]
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solv camel", "Did you mean 'solve'"),
        ("solve", "required: PROBLEM"),
        ("solve camle", "Did you mean 'camel'"),
        ("solve camel --epsilom 1u", "Did you mean '--epsilon'"),
        ("solve camel --epsilon 1 us", "in quotes"),
        ("solve camel --epsilon -1u", "greater than zero"),
        ("solve camel --epsilon 1M", "milli in SPICE"),
        ("solve camel --x0 1,0,0", "needs 2 value(s)"),
        ("solve camel --x0 9,0", "outside the feasible set"),
        ("solve camel --seed one", "--seed must be a whole number"),
        ("solve camel --set opamp.gbw=1e6", "Add --hardware"),
        ("solve camel --hardware fast --set opamp.gbw", "key=value"),
        ("solve camel --hardware fast --set opamp.gwb=1e6", "Did you mean 'opamp.gbw'"),
        ("yield camel --boards 1000000000", "from 1 to 100,000"),
        ("sweep camel", "something to vary"),
    ],
)
def test_bad_input_gets_one_message(cli, line, message):
    status, out, err = cli(*line.split())
    assert (status, out) == (2, "")
    assert message in err
    assert err.count("neurospice: ") == 1


def test_help_loads_nothing_heavy():
    script = (
        "import sys, atexit; atexit.register(lambda: print('numpy' in sys.modules)); "
        "import emulator.__main__"
    )
    done = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True)
    assert done.returncode == 0
    assert "solve" in done.stdout
    assert done.stdout.endswith("False\n")
