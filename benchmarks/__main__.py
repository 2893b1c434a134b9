"""Runs the benchmarks, and prints the tables of docs/benchmarks.md. Keep the machine otherwise idle."""

import argparse
from pathlib import Path

from circuits.common.lazy import modules

SUITES = {
    name: suite
    for module in modules("benchmarks")
    for name, suite in getattr(module, "SUITES", {}).items()
}

parser = argparse.ArgumentParser("./run bench", description=__doc__)
parser.add_argument(
    "suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}; default all"
)
parser.add_argument(
    "--seeds", type=int, help="seeds for each search (default 50 for examples, 10 for functions)"
)
parser.add_argument(
    "--boxqp", type=Path, help="a folder of BoxQP .in files, which the boxqp suite needs"
)
parser.add_argument(
    "--data", type=Path, help="a folder with the public data sets boxqp/, qp/ and walk/"
)
options = parser.parse_args()
for name in set(options.suites) - set(SUITES):
    parser.error(f"unknown suite {name!r}")

for name in options.suites or SUITES:
    print(f"\n## {name}\n", flush=True)
    for k, row in enumerate(SUITES[name](options)):
        if not k:
            print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
        cells = (
            f"{value:.3g}" if isinstance(value, float) else str(value) for value in row.values()
        )
        print(f"| {' | '.join(cells)} |", flush=True)
