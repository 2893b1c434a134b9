"""Prints summaries on standard output, and warnings and progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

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

from emulator.reports.summary import Summary, SummaryTable

_MOST_ROWS = 40  # about one screen
_WIDTH_IN_A_FILE = 160  # so that no table is folded in a log
_SECONDS_BETWEEN_LOG_LINES = 10.0
_SECONDS_TO_AVERAGE_SPEED = 3600  # one case of a study can take minutes
_COLOUR_OF_TONE = {"pass": "green", "fail": "red", "plain": "blue"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with status 1, which here means that a check failed."""
        raise BrokenPipeError


def _text(text: str, style: str = "") -> Text:
    """Keeps markup and control characters in a user's names from acting."""
    return Text("".join(c if c.isprintable() else " " for c in text), style, overflow="fold")


def note(text: str) -> None:
    _print_to_stderr(_text(text, "dim"))


def warn(text: str) -> None:
    _print_to_stderr(_text("warning: ", "yellow") + _text(text))


def _print_to_stderr(text: Text) -> None:
    with suppress(OSError):  # a remark that nobody reads is no reason to stop the work
        _Console(stderr=True, soft_wrap=True).print(text)


def show(summary: Summary, verbose: bool = False) -> None:
    """Print the verdict and the answer. `verbose` adds the details, and every table."""
    console = _Console(width=None if sys.stdout.isatty() else _WIDTH_IN_A_FILE)
    verdict = _text(summary.verdict, f"bold {_COLOUR_OF_TONE[summary.tone]}")
    console.print(verdict, _text(summary.title), soft_wrap=True)
    console.print(_text(summary.message), soft_wrap=True)

    facts = summary.facts | summary.details if verbose else summary.facts
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        console.print(_text(f"  {name:{width}} ", "dim"), _text(value), soft_wrap=True)

    for table in summary.tables:
        if table.rows and (verbose or table.brief):
            _show_table(console, table)


def _show_table(console: Console, table: SummaryTable) -> None:
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for heading in table.headings:
        drawn.add_column(_text(heading), overflow="fold")
    for cells in table.cells(_MOST_ROWS):
        drawn.add_row(*map(_text, cells))
    console.print(_text(""), _text(table.title, "bold"), drawn, sep="\n")
    hidden = len(table.rows) - _MOST_ROWS
    if hidden > 0:
        console.print(_text(f"and {hidden} more rows, which --json and --out give in full."))


class _TimeColumn(TimeRemainingColumn):
    """The time left, where that can be known, and else the time spent."""

    def render(self, task: Task) -> Text:
        if task.total is None:
            return TimeElapsedColumn().render(task) + " spent"
        return super().render(task) + " left"


class _ProgressBar:
    """A bar on a terminal. In a log, it is a line of text now and then."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.bar = Progress(
            TextColumn(label),
            BarColumn(),
            MofNCompleteColumn(),
            _TimeColumn(),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            transient=True,
            disable=not sys.stderr.isatty(),
            speed_estimate_period=_SECONDS_TO_AVERAGE_SPEED,
        )
        self.bar.add_task("", total=None)
        self.task = self.bar.tasks[0]
        self.last_logged = time.monotonic()

    def update(self, done: int, total: int | None, detail: str = "") -> None:
        is_new_stage = self.task.total is None or done < self.task.completed
        if total and is_new_stage:  # rows that were resumed say nothing of the speed
            self.bar.reset(self.task.id, total=total, completed=done)
        self.bar.update(self.task.id, completed=done, total=total, description=detail)
        if self.bar.disable and time.monotonic() > self.last_logged + _SECONDS_BETWEEN_LOG_LINES:
            self._log(done, total, detail)

    def _log(self, done: int, total: int | None, detail: str) -> None:
        self.last_logged = time.monotonic()
        count = f"{done}/{total}" if total else f"{done}:"
        line = f"{self.label} {count} {detail}".strip()
        if self.task.time_remaining:
            line += f", about {self.task.time_remaining:.0f} s left"
        note(line)


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """Gives a function `update(done, total, detail)`, in which an unknown total is None."""
    shown = _ProgressBar(label)
    with nullcontext() if shown.bar.disable else shown.bar:
        yield shown.update
