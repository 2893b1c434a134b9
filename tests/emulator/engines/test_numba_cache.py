import os
import subprocess
import sys

import pytest

SCRIPT = """
from circuits import Problem, build
from emulator import transient
print(transient(build(Problem.load("camel"), "precision"), [1, 1], engine="blocks").verdict)
"""


@pytest.mark.slow
def test_a_truncated_cache_is_compiled_again(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    run()
    (index,) = tmp_path.rglob("*advance*.nbi")
    for path in (index, *tmp_path.rglob("*.nbc")):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    done = run()
    assert done.stderr == ""
    assert done.stdout == "settled\n"
