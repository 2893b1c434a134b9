"""Crashes, hangs, kills and full disks, with real processes."""

import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest
from support import COMMAND, example, refused, wait_for

from emulator import load, minimize, transient, yield_study
from emulator.engines.ngspice import client
from emulator.records.files import write

STUDY = ["yield", "camel", "--boards", "12", "--networks", "4", "--max-iter", "3", "--json"]


@pytest.fixture(scope="module")
def undisturbed():
    return yield_study(example("camel", "precision"), 12, networks=4, max_iter=3).rows


@pytest.fixture
def launch():
    with ExitStack() as stack:

        def start(*words, **options):
            process = psutil.Popen(
                [*map(str, words)],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                **options,
            )
            stack.callback(_stop, process)
            return process

        yield start


def _stop(process):
    with suppress(psutil.NoSuchProcess):
        for each in [*process.children(recursive=True), process]:
            each.kill()
    process.communicate()


def stored_rows(path):
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def all_gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return processes and wait_for(lambda: not any(map(alive, processes)), 30)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["crash", "hang"])
def test_a_lost_worker_is_replaced(blow, monkeypatch):
    calm = minimize(example("rastrigin"), 0, max_iter=4)
    monkeypatch.setenv("NEUROSPICE_TIMEOUT", "5")
    strike = lambda now: now.nit == 2 and os.kill(client.pool._idle[-1].process.pid, blow)
    assert (
        minimize(example("rastrigin"), 0, max_iter=4, callback=strike).x.tolist() == calm.x.tolist()
    )


def test_a_run_that_always_hangs_is_reported_and_counted(monkeypatch):
    monkeypatch.setenv("NEUROSPICE_TIMEOUT", "1e-9")
    run = transient(example("griewank", "precision"), [500] * 5)
    assert run.verdict == "failed" and "hung" in run.message
    study = yield_study(example("griewank:1", "precision"), 1, networks=1, max_iter=1)
    assert study.outcomes["failed"] == 1 and study.fraction == 0 and "1 failed" in study.message


@pytest.mark.slow
def test_a_killed_study_resumes(launch, tmp_path, undisturbed):
    journal = tmp_path / "rows.jsonl"
    process = launch(*COMMAND, *STUDY, "--out", tmp_path, "--workers", "2")
    wait_for(lambda: stored_rows(journal) >= 2)
    family = process.children(recursive=True)
    process.kill()
    assert all_gone(family) and stored_rows(journal) < 12
    with journal.open("ab") as torn:
        torn.write(b'{"case": "case 11", "ro')
    out, _ = launch(*COMMAND, *STUDY, "--out", tmp_path, "--workers", "1").communicate()
    assert json.loads(out)["rows"] == undisturbed and stored_rows(journal) == 12
    with refused("other settings: seed was 0, and is now 1"):
        yield_study(
            example("camel", "precision"), 12, networks=4, max_iter=3, rng=1, checkpoint=journal
        )
    with refused("other settings: hardware was 'precision'"):
        yield_study(example("camel", "fast"), 12, networks=4, max_iter=3, checkpoint=journal)


def test_another_file_is_not_taken_for_a_journal(file):
    path = file("notes.txt", "my notes")
    with refused("does not hold a study's rows"):
        yield_study(example("camel", "precision"), 1, checkpoint=path)
    assert path.read_text() == "my notes"


@pytest.mark.slow
def test_a_study_outlives_a_dask_worker(launch, tmp_path, undisturbed):
    contact, journal = tmp_path / "scheduler.json", tmp_path / "out/rows.jsonl"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = lambda role, *words: launch(
        sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *words, cwd=tmp_path
    )
    dask("scheduler", "--port", "0", "--scheduler-file", contact)
    address = json.loads(
        wait_for(
            lambda: contact.exists() and contact.read_text().endswith("}") and contact.read_text()
        )
    )["address"]
    workers = [
        dask("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        for _ in range(2)
    ]
    study = launch(*COMMAND, *STUDY, "--scheduler", address, "--out", tmp_path / "out")
    wait_for(lambda: workers[0].children())  # it has started ngspice, so it is inside a case
    workers[0].kill()
    assert stored_rows(journal) < 12
    out, err = study.communicate(timeout=120)
    assert json.loads(out)["rows"] == undisturbed, err


def _hears_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits it as ignored


def test_ctrl_c_keeps_the_best_point(launch, tmp_path):
    words = [
        "solve",
        "rastrigin",
        "--target",
        "-1",
        "--max-iter",
        "100000",
        "--workers",
        "1",
        "--json",
        "--out",
        tmp_path,
    ]
    process = launch(*COMMAND, *words, preexec_fn=_hears_ctrl_c)
    wait_for(lambda: sum(child.cpu_times().user for child in process.children()) > 2.5)
    family = process.children(recursive=True)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    result = json.loads(out)
    assert process.returncode == 130 and "Traceback" not in err and all_gone(family)
    assert result["interrupted"] and not result["success"] and load(tmp_path).fun == result["fun"]


def test_ctrl_c_keeps_finished_rows(launch, tmp_path, undisturbed):
    process = launch(
        *COMMAND, *STUDY, "--out", tmp_path, "--workers", "2", preexec_fn=_hears_ctrl_c
    )
    wait_for(lambda: stored_rows(tmp_path / "rows.jsonl") >= 2)
    family = process.children(recursive=True)
    process.send_signal(signal.SIGINT)
    rows = json.loads(process.communicate(timeout=60)[0])["rows"]
    assert process.returncode == 130 and all_gone(family)
    assert 1 <= len(rows) < 12 and all(row == undisturbed[row["board"]] for row in rows)


def test_an_unusable_folder_is_found_before_the_work(cli, file, launch, tmp_path):
    status, out, err = cli("solve", "camel", "--out", file("plain", "") / "out")
    assert (status, out) == (2, "") and "Cannot write to the folder" in err
    small_disk = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    process = launch(*COMMAND, "solve", "camel", "--out", tmp_path / "out", preexec_fn=small_disk)
    out, err = process.communicate()
    assert (
        (process.returncode, out) == (2, "")
        and "Free some space" in err
        and not list((tmp_path / "out").iterdir())
    )


@pytest.mark.parametrize("command", ["solve", "solve --json", "netlist"])
def test_a_closed_pipe_keeps_the_report(command, launch, tmp_path):
    process = launch(*COMMAND, *command.split(), "camel", "--out", tmp_path)
    process.stdout.close()
    assert process.wait(90) == 128 + signal.SIGPIPE
    assert (tmp_path / "circuit.cir").exists() and "Traceback" not in process.stderr.read()


def test_a_failed_write_keeps_the_old_file(launch, tmp_path):
    path = write(tmp_path / "result.json", "old")
    script = "import resource, sys; from emulator.records.files import write"
    script += "; resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))"
    _, err = launch(
        sys.executable, "-c", f"{script}; write(sys.argv[1], 'new' * 100)", path
    ).communicate()
    assert (
        "Cannot write" in err and path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
    )


@pytest.mark.parametrize("command", [["solve", "camel"], ["doctor"]])
def test_a_missing_simulator_is_status_3(command, launch, tmp_path):
    process = launch(
        *COMMAND, *command, env=os.environ | {"NGSPICE_LIBRARY_PATH": str(tmp_path / "none.so")}
    )
    said = "".join(process.communicate())
    assert process.returncode == 3 and "install ngspice" in said and "Traceback" not in said


def test_a_decimal_comma_locale(launch, file, tmp_path):
    """The locale is compiled here, since few machines have one installed."""
    if sys.platform == "darwin":
        chosen = {"LC_NUMERIC": "de_DE.UTF-8"}
    else:
        characters = "".join(f"<U{code:04X}> /x{code:02x}\n" for code in range(128))
        charmap = file(
            "charmap", f"<code_set_name> ASCII\n<escape_char> /\nCHARMAP\n{characters}END CHARMAP\n"
        )
        source = file(
            "source",
            'LC_NUMERIC\ndecimal_point ","\nthousands_sep "."\ngrouping 3\nEND LC_NUMERIC\n',
        )
        subprocess.run(
            ["localedef", "-c", "-f", charmap, "-i", source, tmp_path / "comma"],
            capture_output=True,
        )
        chosen = {"LOCPATH": str(tmp_path), "LC_NUMERIC": "comma"}
    script = """
import locale
locale.setlocale(locale.LC_NUMERIC, "")
assert locale.localeconv()["decimal_point"] == ","
from circuits import Problem, build
from emulator import minimize
for hardware in ("behavioral", "precision"):
    print(minimize(build(Problem.load("camel"), hardware), 0).fun)
"""
    plain = {key: value for key, value in os.environ.items() if key != "LC_ALL"}
    out, err = launch(sys.executable, "-c", script, env=plain | chosen).communicate()
    assert [float(word) for word in out.split()] == pytest.approx([-1.0316] * 2, abs=1e-4), err
