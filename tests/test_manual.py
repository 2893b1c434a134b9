"""Runs what the README, the manual and the notebooks show."""

import re
import runpy
import shlex
import subprocess

import nbformat
import pytest
from nbclient import NotebookClient
from support import OPAMP_MODEL, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(
        r"^```(toml|python|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples(page, cli, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    file("opamp.lib", OPAMP_MODEL)
    for language, text in blocks(page):
        if language == "toml":
            file(text.split()[1], text)
        elif language == "python":
            runpy.run_path(file("example.py", text))
        else:
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                assert program == "./run"
                assert words == ["test"] or cli(*words)[0] == 0, words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists()
        assert not anchor or re.search(
            rf"^#+ {anchor.replace('-', '.')}$", target.read_text(), re.I | re.M
        )


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_notebooks(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    pictures = lambda: sum(
        "image/png" in out.get("data", {})
        for cell in notebook.cells
        for out in cell.get("outputs", [])
    )
    stored = pictures()
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures() == stored > 0


def test_the_run_script_works_from_anywhere(tmp_path):
    done = subprocess.run(
        [ROOT / "run", "netlist", "camel"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout.startswith("* neurospice deck")
