"""What `design` finds, how long it takes, and whether `verify` and `yield` bear it out with a new seed."""

import json
import subprocess
import sys
import tarfile
import tempfile
import time
from io import BytesIO
from pathlib import Path

import numpy as np

from circuits import Problem, build
from emulator import design, verify, yield_study

ROOT, FIRST_RELEASE = Path(__file__).parents[1], "9b4e2df"
SQUARE = {"x": (-2, 2), "y": (-2, 2)}
# An objective, its bounds and its constraints. HS is Hock and Schittkowski's collection, with its open sides closed.
CONSTRAINED = {
    "half plane": ("(x - 1)^2 + (y - 0.8)^2", SQUARE, ["x + y <= 1"]),
    "slack": ("(x - 1)^2 + (y - 1)^2", {"x": (0, 10), "y": (0, 10)}, ["x + y <= 5"]),
    "HS21": ("0.01*x^2 + y^2 - 100", {"x": (2, 50), "y": (-50, 50)}, ["10*x - y >= 10"]),
    "HS35": (
        "9 - 8*x - 6*y - 4*z + 2*x^2 + 2*y^2 + z^2 + 2*x*y + 2*x*z",
        dict.fromkeys("xyz", (0, 3)),
        ["x + y + 2*z <= 3"],
    ),
    "HS76": (
        "a^2 + 0.5*b^2 + c^2 + 0.5*d^2 - a*c + c*d - a - 3*b + c - d",
        dict.fromkeys("abcd", (0, 5)),
        ["a + 2*b + c + d <= 5", "3*a + b + 2*c - d <= 4", "b + 4*c >= 1.5"],
    ),
}
OTHERS = {
    "valley": ("100*(x - y - 0.2)^2 + 0.1*(x + y - 0.6)^2", {"x": (-1, 1), "y": (-1, 1)}, []),
    "chain of 5": (
        "sum(x^4/4 + x^2/2 - cos(range(5))*x) + sum((x[1:] - x[:-1])^2)/2",
        [(-2, 2)] * 5,
        [],
    ),
}
# The paper's examples that need no function module, and so no part that is off sale.
EXAMPLES = ("camel", "himmelblau", "rosenbrock")

_IN_FIRST_RELEASE = """
import json, sys
from circuits import Problem, build
from emulator import verify
for name, given in json.load(sys.stdin).items():
    problem = Problem.from_expression(*given[:2], subject_to=given[2]) if given else Problem.load(name)
    board = build(problem, "precision")
    times = [run.settling_time or run.trajectory.t[-1] for run in verify(board, workers=None).runs]
    print(json.dumps([name, sum(part.kind == "opamp" for part in board.parts), max(times)]))
"""


def named(name):
    if given := (CONSTRAINED | OTHERS).get(name):
        return Problem.from_expression(*given[:2], subject_to=given[2], name=name)
    return Problem.load(name)


def proofs(_):
    for name, wishes in {
        "himmelblau": {"accuracy": 0.005, "settle_within": 4e-6},
        "half plane": {"accuracy": 0.005, "settle_within": 4e-6},
        "valley": {"accuracy": 0.001},
        "chain of 5": {"accuracy": 0.002, "settle_within": 10e-6},
    }.items():
        started, problem = time.perf_counter(), named(name)
        found = design(problem, workers=None, **wishes)
        seconds = time.perf_counter() - started
        with tempfile.TemporaryDirectory() as folder:
            board = build(problem, found.hardware.save(Path(folder, "hardware.toml")))
        check = verify(
            board, settle_within=found.settle_within, max_error=found.accuracy, rng=77, workers=None
        )
        study = yield_study(
            board, 60, accuracy=found.accuracy, networks=1, max_iter=1, rng=77, workers=None
        )
        yield {
            "problem": name,
            "accuracy, %": 100 * found.accuracy,
            "passed": found.passed,
            "op-amps": found.amplifiers,
            "trimming": found.rows[0].trimming,
            "settles, µs": 1e6 * (found.settling_time or np.nan),
            "single yield, %": round(100 * found.single_yield),
            "seconds": round(seconds),
            "new seed: verify": check.passed,
            "settles, µs ": 1e6 * max(run.settling_time or np.inf for run in check.runs),
            "single yield, % ": round(100 * study.single_yield),
        }


def _first_release():
    """Each problem's op-amps and settling time on `precision`, from that release's own code."""
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=True
    ).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        given = json.dumps(dict.fromkeys(EXAMPLES) | CONSTRAINED)
        command = [sys.executable, "-c", _IN_FIRST_RELEASE]
        done = subprocess.run(
            command, cwd=folder, input=given, capture_output=True, text=True, check=True
        )
    return [json.loads(line) for line in done.stdout.splitlines()]


def gains(_):
    """Each design is asked for 1 %, in an eighth of the first release's time."""
    ratios = []
    for name, amplifiers, seconds in _first_release():
        found = design(named(name), settle_within=seconds / 8, workers=None)
        ratios.append([amplifiers / found.amplifiers, seconds / (found.settling_time or np.nan)])
        yield {
            "problem": name,
            "passed": found.passed,
            "op-amps before": amplifiers,
            "now": found.amplifiers,
            "times fewer": ratios[-1][0],
            "µs before": f"{1e6 * seconds:.4g}",
            "µs now": f"{1e6 * (found.settling_time or np.nan):.4g}",
            "times sooner": ratios[-1][1],
        }
    fewer, sooner = np.exp(np.log(ratios).mean(axis=0)).tolist()
    yield dict(enumerate(["geometric mean", "", "", "", fewer, "", "", sooner]))


SUITES = {"design": proofs, "design-gains": gains}
