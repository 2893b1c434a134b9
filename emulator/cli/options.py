"""The options that commands share, and what a command is."""

from collections.abc import Callable
from typing import Any, NamedTuple

Option = tuple[str | None, str]
"""Its placeholder (None for a switch), and its help."""

OPTIONS: dict[str, Option] = {
    "hardware": ("PARTS", "behavioral, budget, precision, fast, or a hardware TOML file"),
    "epsilon": ("TIME", "the time constant, as in 1us; chosen for you if left out"),
    "set": ("KEY=VALUE", "change a hardware figure, as in opamp.gbw=50MHz; may be repeated"),
    "form": (
        "4|19|flow",
        "the paper's equation (4) or (19), or the clamped integrator (default 4)",
    ),
    "gain": ("A", "the gradient gain a of P(x - a grad f) (default 1, where that works)"),
    "smoothing": ("FRACTION", "how far kinks are rounded"),
    "penalty": (
        "W",
        "treat the constraints as the paper's penalty (3) with this weight, in place of multipliers",
    ),
    "input": ("NAME=VALUE", "hold a live input at a value, as in p=0.3; may be repeated"),
    "inputs": ("TABLE", "a table of the live inputs' values, with a header of their names"),
    "calibrate": (None, "trim each board once, from what its controller can set and read"),
    "refine": (
        "N",
        "correct each answer in N rounds, with gradients that the controller evaluates",
    ),
    "board": ("SEED", "use the built board with this seed, and its random errors"),
    "network": ("K", "which network of that board (default 0)"),
    "x0": ("A,B,..", "a start, or a table file of starts; may be repeated"),
    "t-stop": ("TIME", "end each transient here, in place of waiting for it to settle"),
    "seed": ("N", "the random seed (default 0)"),
    "networks": ("N", "the number of networks in the group"),
    "max-iter": ("N", "the most iterations of the supervisor (default 100)"),
    "target": ("F", "the optimum's value, if it is known"),
    "strategy": ("NAME", "scout (default), paper or restart"),
    "engine": (
        "NAME",
        "ngspice (default), ode for the ideal equation, or blocks for a quick model of the parts",
    ),
    "workers": ("N", "worker processes (default: one for each core)"),
    "out": ("DIR", "write the result, its data, plots and a report page here"),
    "json": (None, "print one JSON document, and nothing else"),
    "starts": ("N", "how many starts to spread over the set, corners included"),
    "band": ("FRACTION", "the settling band, of box width (default 0.001)"),
    "repeats": ("N", "searches for each case"),
    "boards": ("N", "how many boards to draw"),
    "accuracy": (
        "FRACTION",
        "the wanted distance from a global minimiser, of box width (default 0.01)",
    ),
    "time-shared": (None, "one copy of the network serves the whole group"),
    "scheduler": ("ADDRESS", "run the cases on this Dask scheduler"),
}
REPEATED = ("set", "input", "x0", "vary")
WHOLE = (
    "seed",
    "networks",
    "max_iter",
    "workers",
    "starts",
    "repeats",
    "boards",
    "board",
    "network",
    "refine",
)
CIRCUIT = "hardware epsilon set form gain smoothing penalty input board network"
SEARCH = "x0 t-stop seed networks max-iter target strategy engine workers"
RUNS = "x0 t-stop seed engine workers starts band"
STUDY = f"{CIRCUIT} {SEARCH} accuracy scheduler"
GROUPS = (
    "Solve a problem",
    "Check a circuit",
    "Choose parts",
    "Build it",
    "Look into neurospice itself",
)


class Command(NamedTuple):
    """A module in `commands/` that defines COMMAND adds one. It imports nothing heavy, so that --help is instant."""

    name: str
    group: str
    purpose: str
    example: str
    options: str
    """The names of those that it uses."""
    run: Callable[[Any], int]
    """Takes a Job, and gives the exit status."""
    own: dict[str, Option] = {}
    """Options that no other command has, or that mean something else here."""
    subject: str = "problem"
    """What follows the command's name: "problem", "examples" or nothing."""
    hardware: str = "behavioral"
    """The default."""

    @property
    def used(self) -> list[str]:
        return [*self.options.split(), *self.own, *["out"] * bool(self.subject), "json"]
