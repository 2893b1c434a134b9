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
@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "code"])
def test_a_truncated_cache_is_compiled_again(suffix, tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    run()
    files = list(tmp_path.rglob(f"*.{suffix}"))
    assert files
    for path in files:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    done = run()
    assert done.stderr == ""
    assert done.stdout == "settled\n"
