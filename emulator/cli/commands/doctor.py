from typing import TYPE_CHECKING

import emulator
from emulator.cli.options import Command

if TYPE_CHECKING:
    from emulator.cli.job import Job


def run(job: "Job") -> int:
    diagnosis = emulator.doctor()
    if job.options.json:
        job.print_json({"passed": diagnosis.passed, "checks": diagnosis.checks})
    else:
        for check in diagnosis.checks:
            state = "ok" if check.ok else "MISSING" if check.required else "optional"
            remedy = f"\n         mend it with: {check.remedy}" * (not check.ok)
            print(f"{state:9}{check.name}: {check.detail}{remedy}")
    return 0 if diagnosis.passed else 3


COMMAND = Command(
    "doctor", "Look into neurospice itself", "check the installation", "", "", run, subject=""
)
