"""`neurospice doctor`: the state of the installation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emulator
from emulator.cli.command import Command, ExitStatus, Group, Subject

if TYPE_CHECKING:
    from emulator.checks.doctor import Check
    from emulator.cli.job import Job


def run(job: Job) -> ExitStatus:
    diagnosis = emulator.doctor()
    if "json" in job.options:
        job.print_json({"passed": diagnosis.passed, "checks": diagnosis.checks})
    else:
        for check in diagnosis.checks:
            _print_check(check)
    return ExitStatus.DONE if diagnosis.passed else ExitStatus.NO_SIMULATOR


def _print_check(check: Check) -> None:
    if check.ok:
        print(f"{'ok':9}{check.name}: {check.detail}")
        return
    state = "MISSING" if check.required else "optional"
    print(f"{state:9}{check.name}: {check.detail}")
    print(f"{'':9}to install it, run: {check.remedy}")


COMMAND = Command(
    name="doctor",
    group=Group.ITSELF,
    purpose="check the installation",
    example="",
    run=run,
    subject=Subject.NOTHING,
)
