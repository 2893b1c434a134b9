"""The readers of raw files and of oscilloscopes' tables. Each layout is imitated here."""

import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import refused

import emulator
from circuits import Problem, build
from circuits.common.errors import InputError
from emulator import Recording
from emulator.checks.recorded.raw import read_raw

PROBLEM = Problem.from_expression("0.5*(x - 0.5)^2", {"x": (-2, 2)})
T = 1e-6 * np.arange(-5, 40)
X = np.round(0.5 + np.exp(-np.maximum(T, 0) / 4e-6), 4)


def rows(pattern, t=T, x=X):
    return "".join(pattern.format(t=a, x=b, k=k) + "\n" for k, (a, b) in enumerate(zip(t, x)))


def beside(settings):
    """Tektronix's older layout has its settings in the first columns of the first rows."""
    lines = rows("{t:.9f},{x:.5f},").splitlines()
    settings = settings + [",,"] * (len(lines) - len(settings))
    return "".join(f"{left},{right}\n" for left, right in zip(settings, lines))


PLAIN = rows("{t:.6e},{x}")
TABLES = {
    "plain": ("t,x\n" + PLAIN, None),
    "time last": ("x,Time (ms)\n" + rows("{x},{t:.6f}", 1e3 * T), None),
    "savetxt": ("# time x\n" + rows("{t:.6e} {x}"), None),
    "LTspice's export": ("time\tV(x)\n" + rows("{t:.6e}\t{x}"), None),
    "wrdata": (rows(" {t:.6e}  9.0 {t:.6e}  {x}"), 2),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt\n-6E-06,,\n" + rows("{t:+.3E},0,{x}"), 2),
    "Tektronix MSO": ("Model,MSO2024\nRecord Length,45\n,\nLabel,\nTIME,CH3\n" + PLAIN, 3),
    "Tektronix TDS": (beside(["Record Length,4.5e+01,", "Source,CH2,"]), "CH2"),
    "Siglent": ("Record Length,Analog:45\nSource,CH1\nSecond,Volt\n" + PLAIN, "CH1"),
    "LeCroy": ("LECROYWR,1,Waveform\nSegments,1,SegmentSize,45\nTime,Ampl\n" + PLAIN, "Ampl"),
    "Rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-5e-06,1e-06\n" + rows("{k},{x},"), "CH1"),
    "Rigol MSO5000": ("CH1(V),t0 = -5e-06s, tInc = 1e-06,\n" + rows("{x},,"), "CH1"),
    "PicoScope": (
        "Time;Channel A\n(us);(mV)\n\n"
        + rows("{t:.1f};{x:.1f}", 1e6 * T, 1e3 * X).replace(".", ","),
        "Channel A",
    ),
    "WaveForms": ("#Digilent WaveForms\n#Samples: 45\n\nTime (s),Channel 1 (V)\n" + PLAIN, 1),
}


def read(tmp_path, content, channel=None):
    file = tmp_path / "record"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Recording(file, {"x": channel} if channel else None).records(PROBLEM)


@pytest.mark.parametrize("layout", TABLES)
def test_a_table_is_read_from_the_release_on(tmp_path, layout):
    (record,) = read(tmp_path, *TABLES[layout])
    assert record.t == pytest.approx(T[5:], abs=1e-12)
    assert record.x[:, 0] == pytest.approx(X[5:])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("TIME,CH1\n" + PLAIN, "no channel for `x`. Its channels are: `CH1`"),
        ("sample,x\n" + rows("{k},{x}"), "no column that is known to be the time"),
        ("time (min),x\n" + PLAIN, "no column that is known to be the time"),
        ("t,x\n" + PLAIN.replace(str(X[20]), "9.9e37"), "no value for x at 15 µs"),
        ("t,x\n" + rows("{t},{x}", T + 1), "misses the release"),
        ("t,x\n0,1\n1,2\n", "has 2 samples"),
        ("t,x\n" + rows("{t},{x}", T[::-1]), "not in order"),
        ("nothing here", "no rows of plain numbers"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(tmp_path, text, message):
    with refused(message):
        read(tmp_path, text)


@pytest.mark.parametrize("filetype", ["binary", "ascii"])
def test_the_raw_file_of_ngspice_itself(tmp_path, filetype):
    deck = "rc\nV1 a 0 0.5\nR1 a x 1k\nC1 x 0 4n\n.ic v(x)=-1\n.op\n.tran 0.2u 60u\n"
    (tmp_path / "rc.cir").write_text(f"{deck}.options filetype={filetype}\n.end\n")
    subprocess.run(["ngspice", "-b", "-r", "rc.raw", "rc.cir"], cwd=tmp_path, capture_output=True)
    result = emulator.compare(build(PROBLEM), measured=tmp_path / "rc.raw")
    assert result.passed, result.message
    assert result.epsilon == pytest.approx(4e-6, rel=2e-3)


def ltspice(flags="real forward", runs=1):
    t = np.tile(T[5:], runs) * (-1) ** np.arange(40 * runs)  # the sign marks compressed points
    x = np.tile(X[5:], runs)
    header = (
        f"Title: * rc.asc\nDate: today\nPlotname: Transient Analysis\nFlags: {flags}\n"
        f"No. Variables: 2\nNo. Points: {len(t):12}\nOffset: 0.0e+000\n"
        "Command: Linear Technology Corporation LTspice XVII\n"
        "Variables:\n\t0\ttime\ttime\n\t1\tV(x)\tvoltage\nBinary:\n"
    )
    kind = "<f8" if "double" in flags else "<f4"
    points = np.rec.fromarrays([t, x], formats=["<f8", kind]).tobytes()
    if "FastAccess" in flags:
        points = t.tobytes() + x.astype(kind).tobytes()
    return header.encode("utf-16-le") + points


@pytest.mark.parametrize("flags", ["real", "real double", "real FastAccess", "real stepped"])
def test_the_raw_file_of_ltspice(tmp_path, flags):
    records = read(tmp_path, ltspice(flags, runs=2))
    assert len(records) == 2
    assert records[1].t == pytest.approx(T[5:], abs=1e-12)
    assert records[1].x[:, 0] == pytest.approx(X[5:], rel=1e-6)


def test_a_raw_file_that_is_cut_short_is_refused(tmp_path):
    with refused("promises 40 points, and it holds 38"):
        read(tmp_path, ltspice()[:-20])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 900), st.integers(0, 30), st.binary(max_size=6))
def test_a_damaged_raw_file_is_read_or_refused(position, length, garbage):
    data = ltspice()
    try:
        capture = read_raw(data[:position] + garbage + data[position + length :], "file")
    except InputError as error:
        assert "file" in str(error)
    else:
        assert capture.volts.shape == (len(capture.t), len(capture.names))


@pytest.mark.parametrize("name", ["waveforms.raw", "waveforms.csv"])
def test_our_own_waveforms_are_read_back(tmp_path, name):
    from emulator.reports.data import spice_raw, waveforms_csv

    circuit = build(PROBLEM)
    runs = [emulator.transient(circuit, [start], "15us") for start in (-2, 2)]
    (tmp_path / "waveforms.raw").write_bytes(spice_raw(runs, PROBLEM))
    (tmp_path / "waveforms.csv").write_text(waveforms_csv(runs, PROBLEM))
    result = emulator.verify(circuit, measured=tmp_path / name)
    assert result.passed, result.message
    expected = [run.settling_time() for run in runs]
    assert [run.settling_time for run in result.runs] == pytest.approx(expected, rel=0.01)
