"""Runs what the README, the manual and the notebooks show."""

import re
import subprocess
import sys

import nbformat
import pytest
from support import OPAMP_MODEL, ROOT

from docs import refresh as manual
from notebooks import refresh

WITH_EXAMPLES = [page for page in manual.PAGES if manual.BLOCK.search(page.read_text())]
QUICK = ("README.md", "tutorial.md")
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")


def named(page):
    marks = [] if page.name in QUICK else [pytest.mark.slow]
    return pytest.param(page, id=str(page.relative_to(ROOT)), marks=marks)


@pytest.mark.parametrize("page", [named(page) for page in WITH_EXAMPLES])
def test_examples(page, file, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("COLUMNS", str(manual.COLUMNS))
    file("opamp.lib", OPAMP_MODEL)
    outputs = manual.run_page(page, tmp_path)
    for was, now in zip(manual.stored_outputs(page), outputs, strict=True):
        assert is_current(was, now), f"Run docs/refresh.py.\nStored: {was}\nNow: {now}"
    for made in manual.pictures_of(page).values():
        assert (tmp_path / made).exists()


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.slow
def test_the_site_builds_with_no_warning(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "The seed of the starts" in (tmp_path / "reference/api.html").read_text()


def test_an_example_that_goes_wrong_is_found(file, tmp_path):
    page = file("page.md", "```sh\n./run doctor --no-such-option\n```\n")
    with pytest.raises(ValueError, match="exit status was 2"):
        manual.run_page(page, tmp_path)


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
