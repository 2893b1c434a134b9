"""The options that several commands share. Nothing heavy is imported, so --help is instant."""

from enum import Enum, auto
from typing import NamedTuple


class Takes(Enum):
    """What follows an option, and so what the library call receives."""

    NOTHING = auto()
    """A switch: True."""
    TEXT = auto()
    """A name, a path or a quantity, which the library reads."""
    LIMIT = auto()
    """A quantity that decides the verdict, and so may be given only once."""
    INTEGER = auto()
    LIST = auto()
    """The option may be repeated: a list of texts."""
    PAIRS = auto()
    """KEY=VALUE, which may be repeated: a dictionary."""


class Option(NamedTuple):
    placeholder: str
    help: str
    takes: Takes = Takes.TEXT


def switch(help: str) -> Option:
    return Option("", help, Takes.NOTHING)


def limit(placeholder: str, help: str) -> Option:
    return Option(placeholder, help, Takes.LIMIT)


def integer(help: str, placeholder: str = "N") -> Option:
    return Option(placeholder, help, Takes.INTEGER)


OPTIONS: dict[str, Option] = {
    "hardware": Option(
        "NAME",
        "behavioral (ideal sources), a preset of op-amps (budget, precision or fast), of a "
        "crossbar (rram or pcm) or of transistors (cmos), or a hardware TOML file "
        "(default: {hardware})",
    ),
    "epsilon": Option("TIME", "the circuit's time constant ε, as in 1us (default: automatic)"),
    "set": Option("KEY=VALUE", "change a hardware parameter, as in opamp.gbw=50MHz", Takes.PAIRS),
    "form": Option(
        "NAME",
        "the network's equation: 4 or projection (the default), 19 or projected-output, "
        "flow (gradient flow, clamped at the bounds), dual (for quadratic programs), "
        "proximal (exact zeros for abs terms), or anneal (the default for binary variables); "
        "or a network file of your own, or one of the examples inertial, lca and fixed-time",
    ),
    "anneal": Option("T", "the length of the annealing ramp, in units of ε (default: automatic)"),
    "gain": Option("A", "the gain a on the gradient, in P(x - a grad f) (default: automatic)"),
    "smoothing": Option(
        "FRACTION",
        "the width over which abs, min and max are rounded, as a fraction of their argument's "
        "usual size (default: automatic)",
    ),
    "scale-to": Option(
        "TABLE",
        "size the signals for the rows of this table of live inputs, and not for the inputs' "
        "whole range; inputs beyond that are reported",
    ),
    "penalty": Option(
        "WEIGHT", "enforce the constraints by a penalty of this weight, in place of dual variables"
    ),
    "input": Option("NAME=VALUE", "hold a live input at a value, as in p=0.3", Takes.PAIRS),
    "inputs": Option("TABLE", "a table of values of the live inputs, headed by their names"),
    "calibrate": switch("measure the circuit's offsets once, and cancel them with trim DACs"),
    "refine": integer(
        "correct each answer N times: the controller computes the exact gradient at the reading, "
        "adds it through trim DACs, and lets the circuit settle again"
    ),
    "board": integer(
        "use the Monte Carlo sample with this seed, whose parts have random errors "
        "(default: nominal parts)",
        "SEED",
    ),
    "network": integer("which of that sample's copies of the network to use (default: 0)", "K"),
    "x0": Option("A,B,...", "a starting point, or a table file of them", Takes.LIST),
    "t-stop": Option("TIME", "end each transient at this time (default: when it has settled)"),
    "seed": integer("the seed of all random choices (default: 0)"),
    "networks": Option("N", "how many copies of the network search side by side"),
    "max-iter": integer("the most times that the search restarts the networks (default: 100)"),
    "target": Option("F", "the objective's optimal value, if it is known"),
    "strategy": Option("NAME", "how new starts are chosen: scout (default), paper or restart"),
    "engine": Option(
        "NAME",
        "what runs the circuit: ngspice (default), ode (the ideal equation), "
        "or blocks (a fast model of the parts)",
    ),
    "workers": integer("how many processes to use (default: one for each core)"),
    "starts": integer("how many starting points to spread over the bounds, corners included"),
    "band": Option(
        "FRACTION",
        "a run has settled once it stays this near its end point (default: 0.1% of full scale)",
    ),
    "repeats": integer("how many searches to run for each case"),
    "boards": integer("how many Monte Carlo samples to simulate"),
    "accuracy": limit(
        "FRACTION", "the largest distance from a global optimum (default: 1% of full scale)"
    ),
    "tolerance": Option(
        "NAME=VALUE",
        "the largest error of one variable, in the problem's units, as in x=0.5",
        Takes.PAIRS,
    ),
    "time-shared": switch("let one copy of the network do the work of all, in turn"),
    "scheduler": Option("ADDRESS", "run the cases on this Dask scheduler"),
    "out": Option("DIR", "write the result, its data, plots and a report page to this folder"),
    "json": switch("print the whole result as one JSON document"),
    "verbose": switch("also print the automatic choices, and every table"),
}

OTHER_NAMES = {"board": "sample", "boards": "samples"}
"""The standard term for each option that was released under another."""

CIRCUIT = (
    "hardware",
    "epsilon",
    "set",
    "form",
    "gain",
    "smoothing",
    "anneal",
    "scale-to",
    "penalty",
    "input",
    "board",
    "network",
)
SEARCH = ("x0", "t-stop", "seed", "networks", "max-iter", "target", "strategy", "engine", "workers")
RUNS = ("x0", "t-stop", "seed", "engine", "workers", "starts", "band")
TRIMMING = ("calibrate", "refine")
STUDY = (*CIRCUIT, *SEARCH, *TRIMMING, "accuracy", "tolerance", "scheduler")
OUTPUT = ("out", "json", "verbose")
