"""Tables as parameters and as inputs, in the forms that pandas, NumPy and spreadsheets save."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import refused

from circuits import Problem
from circuits.common.tables import read_table
from circuits.problems.input_tables import read_input_table

POINTS = [[1, 2], [2, 4], [3, 6]]
FIT = (
    'minimize = "sum((a*D[:, 0] + b - D[:, 1])^2)"\n'
    "[bounds]\na = [-9, 9]\nb = [-9, 9]\n[parameters]\nD = {{ {} }}"
)
INPUTS = Problem.from_expression(
    "(x - p)^2 + q[0]*x + q[1]",
    {"x": (-2, 2)},
    inputs={"p": (-1, 1), "q": {"size": 2, "lower": 0, "upper": 3}},
).inputs
ROWS = [[0.5, 1, 2], [-0.25, 0, 3]]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (",t,y\n0,1,2\n1,2,4\n2,3,6", None),
        (",0,1\n0,1,2\n1,2,4\n2,3,6", None),
        ("\tt\ty\n0\t1\t2\n5\t2\t4\n9\t3\t6", None),
        (",Unnamed: 0,t,y\n0,0,1,2\n1,1,2,4\n2,2,3,6", None),
        ('"","t","y"\n"1",1,2\n"2",2,4\n"3",3,6', None),
        ("```\n| t | | y |\n|---|---|---|\n| 1 | | 2 |\n| 2 | | 4 |\n| 3 | | 6 |\n```", None),
        (",,\n,t,y\n,1,2\n,2,4\n,3,6", None),
        ("sample,t,y\nfirst,1,2\nsecond,2,4\nthird,3,6", "holds labels"),
        (
            "Title\nwhen,t,y\n2024-01-01 10:00,1,2\n2024-01-02 10:00,2,4\n2024-01-03 10:00,3,6",
            "holds labels",
        ),
        ("t y\nfirst 1 2\nsecond 2 4\nthird 3 6", "holds labels"),
        ("first;1;2\nsecond;2,0;4\nthird;3;6", "header = true"),
        ("0,1\n1.0,2.0\n2.0,4.0\n3.0,6.0", "read as a header"),
    ],
)
def test_an_index_labels_and_a_numbered_header_are_no_data(file, text, note):
    table = read_table(file("t.csv", text))
    assert table.numbers().tolist() == POINTS
    assert note in table.notes[0] if note else not table.notes


@pytest.mark.parametrize(
    ("setting", "rows", "notes"),
    [("", 4, 1), (", header = true", 3, 0), (", header = false", 4, 0)],
)
def test_a_doubtful_header_stays_data_with_a_note(file, setting, rows, notes):
    file("d.csv", "0,1\n1,2\n2,4\n3,6")
    problem = Problem.load(file("p.toml", FIT.format(f'file = "d.csv"{setting}')))
    assert problem.fun([2, 0]) == rows - 3 and len(problem.notes) == notes
    assert all("header = true" in note for note in problem.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,t,y\nfirst,,\nsecond,2,4", "line 2: ''"),
        ("name,t,y\na,1,2\nb,2,4\nTotal,3,6", "line 4: 'Total'"),
        ("first,1\nsecond,2,4", "row 2 has 3"),
        ("t,y\n5%,1\n6%,2", "line 2: '5%'"),
        ("t,y\n1,1\nmean,2", "line 3: 'mean'"),
    ],
)
def test_a_damaged_row_or_column_is_not_left_out(file, text, message):
    with refused(message):
        read_table(file("t.csv", text)).numbers()


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "entry",
    [
        'file = "wide.csv", columns = ["T", "y"]',
        'file = "wide.csv", columns = [2, 0]',
        'file = "frame.xlsx"',
        'file = "book.xlsx", sheet = "second"',
        'file = "one.npy"',
        'file = "many.npz"',
        'file = "many.npz", key = "wide", columns = [0, 1]',
    ],
)
def test_parameters_from_each_kind_of_file(file, tmp_path, entry):
    file("wide.csv", "y,remark,t,weight\n2,fine,1,\n4,,2,n/a\n6,late,3,1")
    pd.DataFrame(POINTS, columns=["t", "y"]).to_excel(
        tmp_path / "frame.xlsx", startrow=2, startcol=1
    )
    save_workbook(
        tmp_path / "book.xlsx", first=[[9, 9]], second=[["A title"], [], ["t", "y"], *POINTS]
    )
    np.save(tmp_path / "one.npy", POINTS)
    np.savez(tmp_path / "many.npz", wide=np.hstack([POINTS, POINTS]), D=POINTS)
    problem = Problem.load(file("p.toml", FIT.format(entry)))
    assert (problem.fun([2, 0]), problem.fun([0, 0]), problem.notes) == (0, 56, ())


def test_binary_files_that_are_refused(file, tmp_path):
    save_workbook(tmp_path / "formula.xlsx", data=[[1, "=A1*2"]])
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    np.save(tmp_path / "complex.npy", [1j])
    np.savez(tmp_path / "two.npz", a=[1], b=[2])
    file("text.xlsx", "1,2")
    messages = {"formula.xlsx": "formula", "objects.npy": "plain numbers", "complex.npy": "complex"}
    for name, message in (messages | {"two.npz": "key = ", "text.xlsx": "no .xlsx"}).items():
        with refused(message):
            read_table(tmp_path / name).numbers()


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("p,q[0],q[1]\n0.5,1,2\n-0.25,0,3", None),
        ("\ufeffSteps\r\n\r\nQ[1]; P ;q [0];remark\r\n2;0,5;1;go\r\n3;−0,25;0;\r\n", None),
        (",p,q[0],q[1],t\n0,0.5,1,2,0\n1,-0.25,0,3,2e-6", [0, 2e-6]),
        ("Time (µs)\tp\tq[0]\tq[1]\n0\t0.5\t1\t2\n2\t-0.25\t0\t3", [0, 2e-6]),
        ("t,p,q[0],q[1]\n0,0.5,1,2\n2 us,-0.25,0,3", [0, 2e-6]),
        ("# q[0] q[1] p\n1 2 0.5\n0 3 -0.25", None),
    ],
)
def test_inputs_from_a_file(file, text, times):
    table = read_input_table(file("in.csv", text), INPUTS)
    assert table.values.tolist() == ROWS
    assert table.times is None if times is None else table.times == pytest.approx(times, abs=0)


def test_inputs_from_python(tmp_path):
    by_name = {"q": [[1, 2], [0, 3]], "p": [0.5, -0.25]}
    frame = pd.read_csv(io.StringIO("q[1],t,p,q[0]\n2,0,0.5,1\n3,1,-0.25,0"))
    np.savez(tmp_path / "in.npz", **by_name)
    records = [{"p": 0.5, "q": [1, 2]}, {"p": -0.25, "q": [0, 3]}]
    for source in (
        ROWS,
        np.array(ROWS),
        by_name,
        records,
        frame,
        pd.DataFrame(ROWS),
        tmp_path / "in.npz",
    ):
        assert read_input_table(source, INPUTS).values.tolist() == ROWS
    assert read_input_table(frame.set_index("t"), INPUTS).times.tolist() == [0, 1]
    assert read_input_table({"p": [0, 1]}, INPUTS.at({"q": 2})).values.tolist() == [
        [0, 2, 2],
        [1, 2, 2],
    ]


def test_a_long_table_of_inputs(tmp_path):
    rows = np.random.default_rng(0).random((12_000, 3))
    np.savetxt(tmp_path / "in.csv", rows, delimiter=",", header="p,q[0],q[1]")
    assert np.array_equal(read_input_table(tmp_path / "in.csv", INPUTS).values, rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "p,q[0],q[1]\n0,1,2\n0,1,3.5",
            r"row 2, the input q\[1\] is 3.5, outside its range of 0 to 3",
        ),
        ("p,q[0],q[1]\n2,1,2", "row 1, the input p is 2"),
        ("p,q[0]\n0,1", r"no column for q\[1\]"),
        ("p,q[0],q[2]\n0,1,2", r"Unknown input 'q\[2\]'"),
        ("p,p,q[0],q[1]\n0,0,1,2", "two columns for 'p'"),
        ("t,p,q[0],q[1]\n1,0,1,2\n1,0,1,2", "row 2 is 1 s, and is not later"),
        ("t,p,q[0],q[1]\n10:00,0,1,2\n10:01,0,1,2", "time in row 1"),
        ("p,q[0],q[1]\n0,,2", "line 2: ''"),
        ("0.5,1\n0.5,2", "a name for each column"),
    ],
)
def test_bad_inputs(file, text, message):
    with refused(message):
        read_input_table(file("in.csv", text), INPUTS)


def test_times_under_another_heading_are_used(file):
    table = read_input_table(file("in.csv", "Zeit,p,q[0],q[1]\n0,0,1,2\n5 us,1,1,2"), INPUTS)
    assert table.times.tolist() == [0, 5e-6]
    assert "'Zeit' holds times" in table.notes[0]


@pytest.mark.parametrize(
    ("heading", "first", "second", "note"),
    [
        ("Zeit", "10:00", "10:01", "'Zeit' names no input.*head it t"),
        ("remark", "go", "stop", "'remark' names no input"),
        ("", "10:00", "10:01", "'10:00' has no heading"),
        ("", "0", "5", "'0' has no heading"),
    ],
)
def test_a_column_that_is_left_out_is_named(file, heading, first, second, note):
    text = f"{heading},p,q[0],q[1]\n{first},0,1,2\n{second},1,1,2"
    table = read_input_table(file("in.csv", text), INPUTS)
    assert table.times is None
    assert re.search(note, table.notes[0])


def test_the_index_of_a_data_frame_is_used_or_named():
    frame = pd.DataFrame(ROWS, columns=INPUTS.names)
    durations = frame.set_index(pd.to_timedelta([0, 2], "us"))
    milliseconds = frame.set_index(pd.Index([0, 2], name="t (ms)"))
    other = frame.set_index(pd.Index([0, 2], name="Zeit"))
    assert read_input_table(durations, INPUTS).times.tolist() == [0, 2e-6]
    assert read_input_table(milliseconds, INPUTS).times.tolist() == [0, 2e-3]
    assert "'Zeit', is not used" in read_input_table(other, INPUTS).notes[0]
    assert not read_input_table(frame, INPUTS).notes


@pytest.mark.parametrize("cover", [[["Read me"]], [["Version", 3], ["by", "the lab"]]])
def test_data_on_a_later_sheet_is_pointed_out(tmp_path, cover):
    save_workbook(tmp_path / "in.xlsx", cover=cover, steps=[INPUTS.names, *ROWS])
    with refused("sheet.*'cover'.*`steps`"):
        read_input_table(tmp_path / "in.xlsx", INPUTS)
