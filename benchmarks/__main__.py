"""Runs the benchmarks, and prints the tables of the manual. Keep the machine otherwise idle."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from benchmarks.harness import SuiteOptions, TableRow
from circuits.common.lazy import modules


def print_table(rows: Iterable[TableRow]) -> None:
    """As Markdown, each row as soon as it is measured."""
    for number, row in enumerate(rows):
        if number == 0:
            print(f"| {' | '.join(row)} |")
            print("|" + "---|" * len(row))
        cells = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row.values()]
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    suites = {}
    for module in modules("benchmarks"):
        suites |= getattr(module, "SUITES", {})

    parser = argparse.ArgumentParser("./run bench", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(suites)}; default all"
    )
    parser.add_argument("--seeds", type=int, help="how many seeds or samples a suite tries")
    parser.add_argument("--boxqp", type=Path, help="a folder of BoxQP .in files")
    parser.add_argument(
        "--data", type=Path, help="a folder of public data sets, such as boxqp/, qp/ and walk/"
    )
    given = parser.parse_args()
    for name in given.suites:
        if name not in suites:
            parser.error(f"unknown suite {name!r}")

    options = SuiteOptions(given.seeds, given.boxqp, given.data)
    for name in given.suites or suites:
        print(f"\n## {name}\n", flush=True)
        print_table(suites[name](options))


if __name__ == "__main__":
    main()
