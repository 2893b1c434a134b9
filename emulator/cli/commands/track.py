from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import CIRCUIT, Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    return job.deliver(emulator.track(job.nominal(), **job.keywords()), job.circuit)


COMMAND = Command(
    "track",
    "Solve a problem",
    "play a table of inputs into one circuit, and follow the moving optimum",
    "moving.toml --inputs steps.csv --max-error 1%",
    f"{CIRCUIT} inputs x0 band calibrate",
    run,
    own={
        "hold": ("TIME", "hold each row for this long, in place of waiting for rest"),
        "max-error": (
            "FRACTION",
            "fail a row that is further from its optimum, of box width (0.05 for rows at rest)",
        ),
        "settle-within": ("TIME", "fail a row that settles later"),
    },
)
