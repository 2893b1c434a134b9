"""Prints summaries on standard output, and progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    Task,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table
from rich.text import Text

from emulator.reports.summary import Summary

_MOST_ROWS = 40
_LOG_EVERY = 10.0
_COLOURS = {"pass": "green", "fail": "red", "plain": "blue"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with status 1, which here means that a check failed."""
        raise BrokenPipeError


class _Time(TimeRemainingColumn):
    """The time left, where that can be known, and else the time spent."""

    def render(self, task: Task) -> Text:
        return (
            TimeElapsedColumn().render(task) + " spent"
            if task.total is None
            else super().render(task) + " left"
        )


def _text(text: str, style: str = "") -> Text:
    """No markup, and no control characters, from a user's names."""
    return Text("".join(c if c.isprintable() else " " for c in text), style, overflow="fold")


def note(text: str) -> None:
    with suppress(OSError):  # a remark that nobody reads is no reason to stop the work
        _Console(stderr=True, soft_wrap=True).print(_text(text, "dim"))


def show(summary: Summary) -> None:
    console = _Console(width=None if sys.stdout.isatty() else 160)
    verdict = _text(summary.verdict, f"bold {_COLOURS[summary.tone]}")
    console.print(verdict, _text(summary.title), soft_wrap=True)
    console.print(_text(summary.message), soft_wrap=True)
    width = max(map(len, summary.facts), default=0)
    for name, value in summary.facts.items():
        console.print(_text(f"  {name:{width}} ", "dim"), _text(value), soft_wrap=True)
    for table in summary.tables:
        if table.brief and table.rows:
            drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
            for heading in table.headings:
                drawn.add_column(_text(heading), overflow="fold")
            for cells in table.cells(_MOST_ROWS):
                drawn.add_row(*map(_text, cells))
            console.print(_text(""), _text(table.title, "bold"), drawn, sep="\n")
            if len(table.rows) > _MOST_ROWS:
                console.print(
                    _text(f"and {len(table.rows) - _MOST_ROWS} more rows: use --json or --out.")
                )


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """Gives `update(done, total, detail)`; a total of None is unknown. With no terminal, it logs now and then."""
    columns = (
        TextColumn(label),
        BarColumn(),
        MofNCompleteColumn(),
        _Time(),
        TextColumn("{task.description}"),
    )
    bar = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        speed_estimate_period=3600,
    )
    task, logged = bar.add_task("", total=None), time.monotonic()

    def update(done: int, total: int | None, detail: str = "") -> None:
        nonlocal logged
        if total and (
            bar.tasks[0].total is None or done < bar.tasks[0].completed
        ):  # resumed rows tell no speed
            bar.reset(task, total=total, completed=done)
        bar.update(task, completed=done, total=total, description=detail)
        if bar.disable and time.monotonic() > logged + _LOG_EVERY:
            logged, left = time.monotonic(), bar.tasks[0].time_remaining
            count = f"{done}/{total}" if total else f"{done}:"
            note(
                f"{label} {count} {detail}".strip() + (f", about {left:.0f} s left" if left else "")
            )

    if bar.disable:
        yield update
    else:
        with bar:
            yield update
