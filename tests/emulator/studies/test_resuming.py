"""Studies that an earlier release began, and clusters that go away."""

import json
import subprocess
import sys
import threading

import pytest
from support import ROOT, example, parts, refused, wait_for

from circuits import Problem, SimulatorError, build
from emulator import sweep, yield_study

ONE_RUN = {"networks": 1, "max_iter": 1}
BOWL = Problem.from_expression("(x - 0.4)^2", {"x": (-1, 1)})


def test_rows_of_an_earlier_release_are_kept_and_named(tmp_path):
    lines = (ROOT / "tests/stored/format-1/rows.jsonl").read_text().splitlines(keepends=True)
    (journal := tmp_path / "rows.jsonl").write_text(begun := "".join(lines[:2]))
    for _ in range(2):  # the second time, nothing is left to run
        study = yield_study(example("camel", "precision"), 2, checkpoint=journal, **ONE_RUN)
        assert [row.get("earlier", False) for row in study.rows] == [True, False]
        assert study.rows[0].x == json.loads(lines[1])["row"]["x"]
        assert study.rows[0].single_outcome is None
        assert "1 row(s), marked `earlier`, were made by an earlier release" in study.message
        assert journal.read_text().startswith(begun)
        assert len(journal.read_text().splitlines()) == 4
    journal.write_text(begun)
    with refused("other settings: adc.bits was 16"):
        yield_study(
            build(Problem.load("camel"), parts(adc__bits=7)), 2, checkpoint=journal, **ONE_RUN
        )
    assert journal.read_text() == begun


def test_a_journal_of_format_2_resumes(tmp_path):
    stored = ROOT / "tests/stored/format-2"
    lines = (stored / "rows.jsonl").read_text().splitlines(keepends=True)
    journal = tmp_path / "rows.jsonl"
    journal.write_text("".join(lines[:-1]))
    circuit = build(Problem.load(stored / "problem.toml"), "precision", form="flow").at([1.0])
    study = yield_study(circuit, 2, engine="blocks", checkpoint=journal, **ONE_RUN)
    assert study.passed
    assert study.rows[0].x == json.loads(lines[1])["row"]["groups"][0]["x"]
    assert "earlier" not in study.rows[0]
    assert json.loads(journal.read_text().splitlines()[-1])["case"] == "case in ngspice 1"


@pytest.fixture
def scheduler(tmp_path):
    """One of our own, on the loopback interface, with no workers."""
    contact = tmp_path / "scheduler.json"
    options = [
        "--host",
        "127.0.0.1",
        "--port",
        "0",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    words = [
        sys.executable,
        "-m",
        "distributed.cli.dask_scheduler",
        *options,
        "--scheduler-file",
        contact,
    ]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
            yield process, json.loads(contact.read_text())["address"]
        finally:
            process.kill()


def test_a_cluster_with_no_workers_and_then_no_scheduler(scheduler, tmp_path, monkeypatch, caplog):
    process, address = scheduler
    run = lambda **how: sweep(
        build(BOWL), {"gain": [0.5, 1]}, repeats=1, checkpoint=journal, **ONE_RUN, **how
    )
    journal = tmp_path / "rows.jsonl"
    whole = run().rows
    journal.write_text(begun := "".join(journal.read_text().splitlines(keepends=True)[:2]))

    monkeypatch.setenv("NEUROSPICE_CLUSTER_WAIT", "0.5")
    with pytest.raises(SimulatorError, match="has had no workers for 0.5 s"):
        run(executor=address)
    assert "has no workers. Waiting" in caplog.text

    monkeypatch.delenv("NEUROSPICE_CLUSTER_WAIT")
    with pytest.raises(SimulatorError, match="stopped answering.*kept in .*rows.jsonl. To resume"):
        run(executor=address, progress=lambda *_: threading.Timer(0.5, process.kill).start())
    assert journal.read_text() == begun
    assert run().rows == whole
