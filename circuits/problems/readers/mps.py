"""Reads MPS, QPS and LP files through HiGHS.

HiGHS passes over some things that change a problem. So we look at the text first, and heed its warnings after.
"""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.regions import Box
from circuits.common.text import file_kind, file_stem, read_text
from circuits.graph.core import Builder
from circuits.problems.constraints import between, discrete
from circuits.problems.draft import Draft
from circuits.problems.matrices import quadratic_form, times
from circuits.problems.variables import Variables

_SECTIONS = "NAME|OBJSENSE|ROWS|COLUMNS|RHS|RANGES|BOUNDS|QUADOBJ|QMATRIX|QSECTION|ENDATA"
_QUADRATIC_ROWS = "The model has quadratic constraints, which HiGHS does not read. Write it as an .nl or a .toml file."
_REFUSED_IN_MPS = {
    r"^\s*(SOS|SETS)\s*$|'SOSORG'": discrete("SOS sets"),
    r"^\s*INDICATORS\s*$": discrete("indicator constraints"),
    r"^(QCMATRIX|CSECTION)\s": _QUADRATIC_ROWS,
}
_REFUSED_IN_LP = {
    r"\bS[12] *::": discrete("SOS sets"),
    r"= *[01] *<?->": discrete("indicator constraints"),
}
_LOSSES = re.compile(r"ignor|duplicate|not defined|undefined", re.IGNORECASE)
_OPTIONS = {"log_to_console": False, "small_matrix_value": 1e-12, "large_matrix_value": np.inf}


def read_mps(path: Path) -> Draft:
    """Also for an LP file, which the extension tells."""
    text, is_lp = read_text(path), file_kind(path) == ".lp"
    try:
        text = _checked_lp(text) if is_lp else _checked_mps(text)
        model, notes = _parse(text, "lp" if is_lp else "mps")
        draft = _draft(model)
        return replace(
            draft, name=file_stem(path), notes=(*notes, *_undeclared(text, draft.variables.names))
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except UnicodeDecodeError:  # HiGHS cuts names and messages by bytes
        raise InputError(
            f"{path} has a faulty line with a letter outside ASCII. Use plain letters."
        ) from None


def _refuse(text: str, reasons: dict[str, str]) -> None:
    for pattern, reason in reasons.items():
        if re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            raise InputError(reason)


def _checked_lp(text: str) -> str:
    _refuse(re.sub(r"\\.*", "", text), _REFUSED_IN_LP)
    return text


def _checked_mps(text: str) -> str:
    """With the sense and the objective stated in the one way that HiGHS heeds."""
    text = (
        "\n".join(
            line.rstrip() for line in text.split("\n") if line.strip() and line.lstrip()[0] != "*"
        )
        + "\n"
    )
    _refuse(text, _REFUSED_IN_MPS)
    flags = re.IGNORECASE | re.MULTILINE
    text = re.sub(rf"^[ \t]*({_SECTIONS})$", lambda found: found[1].upper(), text, flags=flags)
    if sense := re.search(r"^ *OBJSENSE?\s+(\S+)$", text, flags):
        if sense[1][:3].upper() not in ("MAX", "MIN"):
            raise InputError(f"OBJSENSE is {sense[1]!r:.40}. Write MAX or MIN.")
        text = text.replace(sense[0], f"OBJSENSE\n    {sense[1][:3].upper()}", 1)
    if named := re.search(r"^OBJNAME\s+(\S+)\n", text, flags):
        if not (row := re.search(rf"^ *N\s+{re.escape(named[1])}\n", text, re.MULTILINE)):
            raise InputError(
                f"OBJNAME is {named[1]!r:.40}, and no N row has that name. Correct it."
            )
        text = (
            text.replace(named[0], "", 1)
            .replace(row[0], "", 1)
            .replace("ROWS\n", f"ROWS\n{row[0]}", 1)
        )
    return text


def _entries(text: str, *sections: str) -> list[str]:
    """The lines of these sections of an MPS file."""
    found = re.findall(rf"^(?:{'|'.join(sections)})\n((?:[ \t].*\n)*)", text, re.MULTILINE)
    return [line for line in "".join(found).split("\n") if line.split() and "'MARKER'" not in line]


def _is_in_fixed_columns(text: str) -> bool:
    """HiGHS takes a misspelt row for a name with a space in it, and then reads by column and checks nothing."""
    layout = re.compile(r" {4}.{8}  .{8}  +[-+.\d][-+.\deEdD]*( +.{1,8} +[-+.\d][-+.\deEdD]*)?")
    return (
        all(map(layout.fullmatch, _entries(text, "COLUMNS", "RHS", "RANGES", "QUADOBJ")))
        and "\nQMATRIX" not in text
    )


def _undeclared(text: str, names: tuple[str, ...]) -> list[str]:
    """HiGHS makes a new variable of a misspelt one."""
    lines = _entries(text, "COLUMNS")
    declared = {name for line in lines for name in (line.split()[0], line[4:12].strip())}
    strays = ", ".join(name for name in names if name not in declared)
    return [f"No line of COLUMNS declares {strays:.80}. Check the spelling."] * bool(
        lines and strays
    )


def _parse(text: str, extension: str) -> tuple[Any, tuple[str, ...]]:
    """The model, and notes on it."""
    import highspy

    highs, said = highspy.Highs(), []
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.cbLogging.subscribe(lambda event: said.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, f"model.{extension}")).write_text(text, encoding="utf-8")
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
    faults = [
        line.replace(str(copy), "the file").rstrip()
        for line in said
        if line.startswith(("WARNING", "ERROR"))
    ]
    if any(
        re.search("quadratic (term in a constraint|rows)", line, re.IGNORECASE) for line in faults
    ):
        raise InputError(_QUADRATIC_ROWS)
    if failed or any("fixed format" in line for line in faults) and not _is_in_fixed_columns(text):
        raise InputError(
            "\n".join(
                [
                    f"It is no complete {extension.upper()} file. Mend what HiGHS reports:",
                    *faults[:3],
                ]
            )
        )
    dust = [line for line in faults if "|value|" in line]
    if losses := [line for line in faults if _LOSSES.search(line) and line not in dust]:
        raise InputError(
            "\n".join(["Part of the model would be lost. Mend what HiGHS reports:", *losses[:3]])
        )
    return highs.getModel(), ("Matrix entries of 1e-12 or less were read as zero.",) * bool(dust)


def _draft(model: Any) -> Draft:
    from scipy import sparse

    lp, hessian = model.lp_, model.hessian_
    n = count(lp.num_col_, "The number of variables", caps.VARIABLES)
    names = lp.col_names_ if len(set(lp.col_names_)) == n else [f"x[{i}]" for i in range(n)]
    for name, kind in zip(names, lp.integrality_):
        if kind.name != "kContinuous":
            what = "semi-continuous" if kind.name == "kSemiContinuous" else "integer"
            raise InputError(discrete(f"{what} variables, such as {name}"))
    stored = lambda matrix, rows: sparse.csc_array(
        (matrix.value_, matrix.index_, matrix.start_), (rows, n)
    )
    Q = sparse.csc_array((n, n))
    if hessian.dim_:
        half = stored(hessian, n)
        Q = half + sparse.tril(half, -1).T
    builder = Builder(n)
    objective = quadratic_form(Q, np.array(lp.col_cost_).tolist(), builder.inputs) + lp.offset_
    labels = lp.row_names_ or [f"HiGHS_R{k}" for k in range(lp.num_row_)]
    labels = [
        f"constraint {k}" if label.startswith("HiGHS_R") else label
        for k, label in enumerate(labels, 1)
    ]
    values = times(stored(lp.a_matrix_, lp.num_row_), builder.inputs, "The matrix")
    constraints = [
        row
        for sides in zip(labels, lp.row_lower_, values, lp.row_upper_)
        for row in between(*sides)
    ]
    variables = Variables(dict.fromkeys(names), Box.checked(lp.col_lower_, lp.col_upper_, names))
    return Draft(
        builder,
        variables,
        objective,
        constraints=constraints,
        maximize=lp.sense_.name == "kMaximize",
    )
