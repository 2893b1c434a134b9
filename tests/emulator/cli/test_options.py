"""No option is dropped in silence."""

import pytest

MOVING = 'minimize = "(x - p)^2"\n[inputs]\np = [0, 1]\n[bounds]\nx = [0, 1]\n'
PARTS = "camel --hardware precision"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *(
            (f"{command} camel --x0 1,0 --starts 5", "--x0 and --starts conflict")
            for command in ("verify", "compare", "limits", "board")
        ),
        ("compare moving.toml --inputs p.csv --starts 3", "--inputs and --starts conflict"),
        ("verify camel --max-error 0.001% --max-error 5%", "Give this limit once"),
        ("yield camel --min-yield 99% --min-yield 1%", "Give this limit once"),
        (f"solve {PARTS} --epsilon 1u --set design.epsilon=9u", "both set design.epsilon"),
        (f"verify {PARTS} --calibrate --set design.calibrate=false", "both set design.calibrate"),
        ("design camel --form flow --set DESIGN.FORM=4", "both set design.form"),
        ("yield camel --temperature 85 --set environment.temperature=0", "both set environment"),
        ("sweep camel --vary epsilon=1u,2u --epsilon 5u", "both set design.epsilon"),
        ("sweep camel --vary epsilon=1u,2u --epsilon 3u,4u", "both set design.epsilon"),
        ("sweep camel --vary networks=1,2 --networks 3", "both set networks"),
        ("sweep camel --vary bits=6,8 --set adc.bits=12", "both set adc.bits"),
        ("sweep camel --vary gain=1,2 --vary gain=3,4", "gives gain twice"),
        ("track moving.toml --inputs p.csv --input p=0.9", "--input holds p at 0.9"),
        (f"solve {PARTS} --network 1", "--sample SEED"),
        ("yield camel --sample 1", "takes its own Monte Carlo samples"),
    ],
)
def test_conflicting_options_are_refused(cli, file, tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    file("moving.toml", MOVING)
    file("p.csv", "p\n0.2\n")
    status, out, err = cli(*line.split())
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--epsilon 1u --epsilon 2u", "--epsilon is given more than once. The last value, 2u"),
        ("--hardware fast --set adc.bits=8 --set adc.bits=9", "--set adc.bits is given more"),
        ("--penalty 10", "--penalty has no effect"),
    ],
)
def test_an_option_that_loses_is_named(cli, options, warning):
    status, _, err = cli("netlist", "camel", *options.split())
    assert status == 0
    assert warning in err


def test_a_setting_that_is_given_twice_alike_is_no_conflict(cli):
    options = "--hardware fast --form flow --form flow --set design.form=flow"
    status, _, err = cli("netlist", "camel", *options.split())
    assert status == 0
    assert "form" not in err


def test_sample_is_another_name_for_board(cli):
    def deck(*options):
        return cli("netlist", *PARTS.split(), *options)[1]

    assert deck("--sample", 3) == deck("--board", 3)
    assert deck("--sample", 3) != deck()
