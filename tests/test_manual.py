"""Runs what the README, the manual and the notebooks show."""

import re
import runpy
import shlex
import subprocess

import nbformat
import pytest
from support import OPAMP_MODEL, ROOT

from notebooks import refresh

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")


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


def words_and_numbers(text):
    """Layout is left out, since it follows the numbers' lengths. So is the time on the clock."""
    text = re.sub(r"wall_time: \S+", "", text)
    numbers = [float(number) for number in NUMBER.findall(text)]
    return "".join(NUMBER.sub("#", text).split()), numbers


def is_current(stored, fresh):
    """The words must be the same. Another ngspice may move a number a little, or one near zero."""
    stored_words, stored_numbers = words_and_numbers(stored)
    words, numbers = words_and_numbers(fresh)
    return stored_words == words and stored_numbers == pytest.approx(numbers, rel=0.05, abs=1e-5)


@pytest.mark.parametrize(
    ("fresh", "expected"),
    [
        ("Settles in 7.01 µs, off by 3e-13. wall_time: 1.5", True),
        ("Settles in  7.1 µs, off by -8e-11. wall_time: 40", True),
        ("Settles in 8.2 µs, off by 3e-13. wall_time: 1.5", False),
        ("Settles in 7.01 ms, off by 3e-13. wall_time: 1.5", False),
        ("Rests in 7.01 µs, off by 3e-13. wall_time: 1.5", False),
        ("", False),
    ],
)
def test_stale_output_is_told_from_noise(fresh, expected):
    assert is_current("Settles in 7.01 µs, off by 3e-13. wall_time: 1.5", fresh) == expected


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_notebooks_show_what_they_print_today(path):
    stored = nbformat.read(path, as_version=4)
    for old, new in zip(stored.cells, refresh.executed(stored).cells, strict=True):
        was = refresh.printed(old)
        now = refresh.printed(new)
        assert is_current(was, now), f"Run notebooks/refresh.py.\nStored: {was}\nNow: {now}"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_stored_with_pictures_and_no_local_paths(path):
    assert "image/png" in path.read_text()
    assert refresh.local_paths(nbformat.read(path, as_version=4)) == []


def test_a_local_path_is_found():
    warning = nbformat.v4.new_output("stream", text=f"{ROOT}/emulator/plots.py:3: Warning")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[warning])])
    assert refresh.local_paths(notebook) == [warning.text]


def test_the_run_script_works_from_anywhere(tmp_path):
    done = subprocess.run(
        [ROOT / "run", "netlist", "camel"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0
    assert done.stdout.startswith("* neurospice deck")
