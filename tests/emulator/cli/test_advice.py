"""Advice names only options that the running command takes."""

import re

import pytest

from emulator.cli.parsing import COMMANDS

MOVING = 'minimize = "(x - p)^2"\n[inputs]\np = [0, 1]\n[bounds]\nx = [0, 1]\n'
UNBOUNDED = 'minimize = "p - x"\n[inputs]\np = [0, 1]\n[bounds]\nx = [0, inf]\n'
INFEASIBLE = f'subject_to = ["x >= 2 + p"]\n{MOVING}'
NONSMOOTH = MOVING.replace("(x - p)^2", "max(9*(x - p), p - x)")

# Each makes a command complain: of the parts, the problem, or the options.
TROUBLES = {
    "offsets": (MOVING, "--hardware precision --sample 1 --set opamp.offset=0.9V"),
    "coarse ADC": (MOVING, "--hardware precision --set adc.bits=2"),
    "unbounded": (UNBOUNDED, ""),
    "infeasible": (INFEASIBLE, ""),
    "smoothing": (NONSMOOTH, "--smoothing 0.5"),
    "random error on nominal parts": (MOVING, "--hardware precision --set opamp.offset=1mV"),
    "ideal sources": (MOVING, "--hardware behavioral --set adc.bits=8"),
}
# The least work for each command, given wherever it takes the option.
LEAST_WORK = {
    "--workers": "1",
    "--starts": "1",
    "--networks": "1",
    "--max-iter": "1",
    "--repeats": "1",
    "--samples": "2",
    "--vary": "networks=1",
    "--min-yield": "50%",
}
QUICK_COMMANDS = ("solve", "verify", "compare", "track", "netlist")
SLOW_COMMANDS = ("limits", "board", "sweep", "yield", "budget", "cost")


def foreign_options(command, text):
    """The options that the text names and the command lacks.

    A sentence that names another command, as "neurospice yield" does, may use that one's options.
    """
    foreign = []
    for sentence in re.split(r"(?<=\.)\s+|\n", text):
        named = [name for name in re.findall(r"neurospice (\w+)", sentence) if name in COMMANDS]
        known = {flag for name in (command, *named) for flag in COMMANDS[name].flags}
        flags = re.findall(r"(?<![\w-])--[a-z][\w-]*", sentence)
        foreign += [flag for flag in flags if flag not in known]
    return foreign


def test_an_option_of_another_command_is_noticed():
    advice = "Choose better parts, or trim with --refine."
    assert foreign_options("verify", advice) == []
    assert foreign_options("compare", advice) == ["--refine"]
    assert foreign_options("compare", "Run neurospice verify with --refine.") == []


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize(
    "command",
    [*QUICK_COMMANDS, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW_COMMANDS)],
)
def test_advice_names_only_options_that_the_command_takes(cli, file, command, trouble):
    problem, options = TROUBLES[trouble]
    flags = COMMANDS[command].flags
    words = options.split()
    if command in ("board", "yield", "budget") and "--sample" in words:  # they choose their own
        del words[words.index("--sample") : words.index("--sample") + 2]
    for flag, value in LEAST_WORK.items():
        if flag in flags:
            words += [flag, value]
    if command == "track":
        words += ["--inputs", file("p.csv", "p\n0.3\n")]
    else:
        words += ["--input", "p=0.3"]
    _, out, err = cli(command, file("problem.toml", problem), *words, "--verbose")
    assert foreign_options(command, out + err) == [], out + err
