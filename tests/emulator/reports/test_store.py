"""Stored files name their records by fixed tags, and every released file still opens."""

import dataclasses
import json
from enum import StrEnum
from typing import get_args, get_type_hints

import pytest
from support import ROOT, refused

from circuits import Hardware, Problem
from emulator import load, save
from emulator.records.encoding import encode
from emulator.records.tags import has_tag, stored_as
from emulator.reports.registry import kinds

STORED = ROOT / "tests/stored"
STORED_RESULTS = sorted(STORED.glob("format-*/**/*.json"))


class Grade(StrEnum):
    GOOD = "good"


@stored_as("A tag that is no class name")
@dataclasses.dataclass(frozen=True)
class Renamed:
    grade: Grade | None
    added_later: float | None = None


@pytest.mark.parametrize("path", STORED_RESULTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_file_loads_whole_and_is_saved_as_format_3(path, tmp_path):
    stored = json.loads(path.read_text())
    saved_again = json.loads(save(load(path), tmp_path / "again.json").read_text())
    assert saved_again == stored | {"format": 3}


@pytest.mark.parametrize(
    "line",
    [
        "sweep camel --vary epsilon=1u,2u --repeats 1 --networks 2 --max-iter 1",
        "budget camel --boards 2",
        "cost himmelblau --repeats 1 --networks 2 --max-iter 1",
    ],
    ids=lambda line: line.split()[0],
)
def test_a_released_journal_resumes_and_keeps_its_rows(cli, file, line):
    stored = (STORED / f"format-2/{line.split()[0]}-rows.jsonl").read_text()
    journal = file("rows.jsonl", stored)
    status, _, err = cli(*line.split(), "--workers", 1, "--out", journal.parent)
    assert status == 0, err
    assert journal.read_text().startswith(stored)


def test_a_released_hardware_file_finds_its_vendor_model():
    hardware = Hardware.load(STORED / "format-2/vendor/hardware.toml")
    assert list(hardware.vendor_models) == ["opamp"]


def test_a_record_is_stored_under_its_tag_and_not_its_name(tmp_path):
    path = save(Renamed(Grade.GOOD), tmp_path / "record.json")
    stored = json.loads(path.read_text())
    assert stored["$type"] == "A tag that is no class name"
    assert "added_later" not in stored
    assert load(path).grade is Grade.GOOD


def test_two_classes_cannot_share_a_tag():
    with pytest.raises(TypeError, match="belongs to Renamed"):
        stored_as("A tag that is no class name")(Grade)


def test_a_record_with_no_tag_is_not_stored_under_its_name():
    with pytest.raises(TypeError, match="stored_as"):
        encode(dataclasses.make_dataclass("Untagged", ["x"])(1))


def test_every_record_that_a_result_can_hold_has_a_tag():
    hints = list(kinds())
    for hint in hints:  # the list grows as records are opened
        held = list(get_args(hint))
        if hint in kinds() or dataclasses.is_dataclass(hint):
            assert has_tag(hint), hint
            if hint is not Problem:  # which stores its graph in its own way
                held += get_type_hints(hint).values()
        hints += [inner for inner in held if inner not in hints]
    assert Problem in hints


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 99, "$type": "Solution"}', "Upgrade neurospice"),
        ('{"format": 1, "$type": "os.system", "command": "true"}', "no neurospice result"),
        (
            '{"format": 1, "$type": "Solution", "x": {"$type": "eval", "source": "1"}}',
            "no neurospice result",
        ),
        ("cos\nsystem\n(S'true'\ntR.", "no neurospice result"),
        ("[" * 100_000, "no neurospice result"),
    ],
    ids=range(5),
)
def test_loading_runs_no_code(file, text, message):
    with refused(message):
        load(file("r.json", text))


@pytest.mark.parametrize("technology", ["crossbar", "cmos"])
def test_a_stored_hardware_file_of_format_3_opens(technology):
    assert Hardware.load(STORED / f"format-3/{technology}.toml").technology == technology
