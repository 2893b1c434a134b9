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

pool = Pool()


def timeout() -> float:
    """Seconds after which one transient counts as hung."""
    return positive(os.environ.get("NEUROSPICE_TIMEOUT", 900), "s", "NEUROSPICE_TIMEOUT")


def make_deck(
    lines: Sequence[str],
    nodes: Sequence[str],
    max_points: int = caps.TIME_POINTS,
    scale: str = "time",
) -> Deck:
    # Past a few hundred, naming each node costs ngspice more than keeping them all.
    saves = [".save " + " ".join(f"v({node})" for node in nodes)] if len(nodes) <= 500 else []
    stored = len(nodes) if saves else 5 * len(nodes)
    text = "\n".join(["* neurospice", *lines, *saves, ".end"])
    return Deck(text, (scale, *nodes), min(max_points, max(caps.STORED_VALUES // stored, 1000)))


def run_all(
    jobs: Sequence[tuple[Deck, list[str]]], workers: int = 1
) -> Iterator[tuple[int, Output]]:
    for index, result in pool.run(session.run, jobs, workers, timeout()):
        if isinstance(result, Lost):
            version()  # if not even this works, the installation is at fault, and not the deck
            result = Output(np.zeros((len(jobs[index][0].vectors), 0)), [result.reason], 0.0)
        yield index, result


def run_one(deck: Deck, *commands: str) -> Output:
    ((_, output),) = run_all([(deck, list(commands))])
    return output


def warm(workers: int) -> None:
    pool.warm(workers, session.version)


def version() -> str:
    ((_, result),) = pool.run(session.version, [(None, None)], 1, 60)
    if isinstance(result, Lost):
        raise SimulatorError(f"ngspice does not start: {result.reason}. Run `{install_command()}`.")
    return result
