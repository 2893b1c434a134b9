"""Runs the manual's examples, and stores what they print and draw.

    .venv/bin/python docs/refresh.py [PAGE ...]

With no arguments it refreshes every page. Each page runs in an empty folder, block by block:

- A `toml` or `spice` block is written to the file that its first line names.
- A `python` block is run, and so is each `./run` command of an `sh` block. A command must succeed,
  unless its comment says "fails".
- A `console` block holds what the block before it printed.
- The picture pictures/FOLDER--FILE is a copy of the FOLDER/FILE that the page made.
"""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

from emulator.cli import main as neurospice

MANUAL = Path(__file__).resolve().parent
PAGES = [MANUAL.parent / "README.md", *sorted(MANUAL.rglob("*.md"))]
BLOCK = re.compile(r"^```(toml|spice|python|sh|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"\]\((?:\.\./)?pictures/([\w-]+?)--([\w.-]+)\)")
COLUMNS = 100


def run_page(page: Path, folder: Path) -> list[str]:
    """Run the page's blocks in the folder, and give the fresh text of each `console` block."""
    outputs = []
    printed = ""
    with contextlib.chdir(folder):
        for language, text in BLOCK.findall(page.read_text()):
            if language == "console":
                outputs.append(_wrapped(printed))
                continue
            with contextlib.redirect_stdout(io.StringIO()) as stream:
                _run_block(language, text)
            printed = stream.getvalue()
    return outputs


def stored_outputs(page: Path) -> list[str]:
    return [text for language, text in BLOCK.findall(page.read_text()) if language == "console"]


def pictures_of(page: Path) -> dict[Path, Path]:
    """Each stored picture, and the file that it is a copy of."""
    found = PICTURE.findall(page.read_text())
    return {MANUAL / "pictures" / f"{folder}--{name}": Path(folder, name) for folder, name in found}


def _run_block(language: str, text: str) -> None:
    if language == "sh":
        for line in text.replace("\\\n", " ").splitlines():
            _run_command(line)
    elif language == "python":
        Path("example.py").write_text(text)
        runpy.run_path("example.py")
    else:
        Path(text.split()[1]).write_text(text)


def _run_command(line: str) -> None:
    program, *words = shlex.split(line, comments=True)
    if program != "./run":
        raise ValueError(f"An example may only call ./run: {line}")
    if words[0] == "test":
        return
    expected = 1 if re.search(r"#.*\bfails\b", line) else 0
    status = neurospice(words)
    if status != expected:
        raise ValueError(f"The exit status was {status}, and not {expected}: {line}")


def _wrapped(printed: str) -> str:
    """Sentences are wrapped, and the rows of a table are not."""
    lines = []
    for line in printed.splitlines():
        lines += textwrap.wrap(line, COLUMNS) if line[:1].isalnum() else [line.rstrip()]
    return "\n".join(lines).strip("\n") + "\n"


def refresh(page: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        outputs = iter(run_page(page, Path(scratch)))
        for stored, made in pictures_of(page).items():
            shutil.copy(scratch / made, stored)

    def updated(block: re.Match[str]) -> str:
        return f"```console\n{next(outputs)}```" if block[1] == "console" else block[0]

    page.write_text(BLOCK.sub(updated, page.read_text()))


if __name__ == "__main__":
    os.environ.update(MPLBACKEND="agg", COLUMNS=str(COLUMNS))
    for chosen in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if stored_outputs(chosen) or pictures_of(chosen):
            refresh(chosen)
            print(f"Refreshed {chosen.name}")
