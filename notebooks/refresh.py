"""Runs the notebooks, and stores their new outputs.

    .venv/bin/python notebooks/refresh.py [NOTEBOOK ...]

With no arguments it refreshes them all. `./run test --slow` fails on outputs that are out of date.
"""

import copy
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent
SECONDS_FOR_A_CELL = 900


def executed(stored: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """A copy of the notebook with fresh outputs, and with no times or versions of this run."""
    notebook = copy.deepcopy(stored)
    with tempfile.TemporaryDirectory() as scratch:  # for the files that the cells write
        NotebookClient(
            notebook,
            timeout=SECONDS_FOR_A_CELL,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": scratch}},
        ).execute()
    notebook.metadata = stored.metadata
    return notebook


def printed(cell: nbformat.NotebookNode) -> str:
    """All the text among a cell's outputs. A picture has a line of text too."""
    texts = []
    for output in cell.get("outputs", []):
        texts.append(output.get("text", ""))
        data = output.get("data", {})
        texts += [data[kind] for kind in sorted(data) if kind.startswith("text/")]
    return "\n".join(filter(None, texts))


def local_paths(notebook: nbformat.NotebookNode) -> list[str]:
    """The lines of output that name a folder of this computer, as a warning's first line does."""
    roots = (FOLDER.parent, Path.home(), tempfile.gettempdir(), sys.prefix, sys.base_prefix)
    prefixes = [f"{root}/" for root in roots]
    lines = [line for cell in notebook.cells for line in printed(cell).splitlines()]
    return [line for line in lines if any(prefix in line for prefix in prefixes)]


def main(arguments: list[str]) -> int:
    status = 0
    for path in map(Path, arguments or sorted(FOLDER.glob("*.ipynb"))):
        notebook = executed(nbformat.read(path, as_version=4))
        lines = local_paths(notebook)
        if lines:
            print(f"{path.name} is left as it was, since it prints a local path: {lines[0]}")
            status = 1
        else:
            nbformat.write(notebook, path)
            print(f"Refreshed {path.name}")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
