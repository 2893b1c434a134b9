"""Sends decks to ngspice's worker processes."""

import os
from collections.abc import Iterator, Sequence

import numpy as np

from circuits.common import caps
from circuits.common.errors import SimulatorError
from circuits.common.quantities import positive
from circuits.spice.library import install_command
from emulator.engines.ngspice import session
from emulator.engines.ngspice.session import Deck, Output
from emulator.engines.pool import Lost, Pool

_TIMEOUT, _START_TIMEOUT = 900, 60
"""Seconds that a transient may take by default, and that ngspice may take to start."""
_MOST_NAMED_NODES = 500
"""Past a few hundred, naming each node to save costs ngspice more than keeping them all."""
_VECTORS_PER_NODE = 5
"""About how many vectors ngspice then stores for each one that we want."""
_LEAST_POINTS = 1000
"""A deck may take this many time points, whatever memory they need."""

pool = Pool()


def timeout() -> float:
    """Seconds after which one transient counts as hung."""
    return positive(os.environ.get("NEUROSPICE_TIMEOUT", _TIMEOUT), "s", "NEUROSPICE_TIMEOUT")


def make_deck(
    lines: Sequence[str],
    nodes: Sequence[str],
    max_points: int = caps.TIME_POINTS,
    scale: str = "time",
) -> Deck:
    """A deck of these lines that returns the voltages of `nodes`, against the vector `scale`."""
    if len(nodes) <= _MOST_NAMED_NODES:
        saves = [".save " + " ".join(f"v({node})" for node in nodes)]
        stored = len(nodes)
    else:
        saves = []
        stored = _VECTORS_PER_NODE * len(nodes)
    text = "\n".join(["* neurospice", *lines, *saves, ".end"])
    affordable = max(caps.STORED_VALUES // stored, _LEAST_POINTS)
    return Deck(text, (scale, *nodes), min(max_points, affordable))


def run_all(
    jobs: Sequence[tuple[Deck, list[str]]], workers: int = 1
) -> Iterator[tuple[int, Output]]:
    """Give each deck its commands, and yield each job's index and output as they finish."""
    for index, result in pool.run(session.run, jobs, workers, timeout()):
        deck, _ = jobs[index]
        yield index, output_of(deck, result)


def output_of(deck: Deck, result: Output | Lost) -> Output:
    """A worker's result, or an empty output that says how the worker was lost."""
    if not isinstance(result, Lost):
        return result
    version()  # if not even this works, the installation is at fault, and not the deck
    return Output(np.zeros((len(deck.vectors), 0)), [result.reason], 0.0, lost=True)


def run_one(deck: Deck, *commands: str) -> Output:
    """Give one deck these commands."""
    ((_, output),) = run_all([(deck, list(commands))])
    return output


def warm(workers: int) -> None:
    """Have workers load ngspice in the background."""
    pool.warm(workers, session.version)


def version() -> str:
    """ngspice's version. It raises `SimulatorError` if ngspice does not start."""
    ((_, result),) = pool.run(session.version, [(None, None)], 1, _START_TIMEOUT)
    if isinstance(result, Lost):
        raise SimulatorError(f"ngspice does not start: {result.reason}. Run `{install_command()}`.")
    return result
