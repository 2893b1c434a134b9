"""`neurospice reproduce`: the experiments of Yan, Wang and Li (2014)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group, Subject
from emulator.records.files import REPORT_FILES

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    keywords = job.keywords()
    if job.request.examples:
        keywords["examples"] = job.request.examples
    keywords["hardware"] = job.hardware
    with job.progress("experiments") as update:
        reproduction = emulator.reproduce(progress=update, **keywords)
    return job.deliver(reproduction)


COMMAND = Command(
    name="reproduce",
    group=Group.ITSELF,
    purpose="repeat the experiments of Yan, Wang and Li (2014), and test their claims",
    example="himmelblau",
    run=run,
    shared=("hardware", "set", "seed", "workers", "repeats"),
    writes=REPORT_FILES,
    subject=Subject.EXAMPLES,
    hardware="precision",
)
