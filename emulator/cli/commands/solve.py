from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import CIRCUIT, SEARCH, Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    from emulator.search.widening import for_range

    circuit, keywords = job.nominal(), job.keywords()
    whole_board = job.options.network is None
    group = (
        circuit.group(circuit.seed[0], keywords.get("networks"))
        if circuit.seed and whole_board
        else circuit
    )
    with job.progress("iterations") as update:
        # A search stops when it finds nothing new, so its length is not known.
        show = lambda now: update(
            now.nit, None, f"{now.transients} transients, best f = {now.fun:.7g}"
        )
        result = emulator.minimize(group, callback=show, **keywords)
    return job.deliver(result, for_range(circuit, result.design.problem))


COMMAND = Command(
    "solve",
    "Solve a problem",
    "find the global optimum",
    "camel --hardware precision",
    f"{CIRCUIT} {SEARCH} calibrate refine",
    run,
    {
        "accuracy": (
            "FRACTION",
            "the most that real parts may miss the ideal rest by, of the range (default 5%)",
        )
    },
)
