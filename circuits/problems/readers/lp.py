"""Reads CPLEX LP files through HiGHS.

HiGHS knows one dialect, and passes over some things that change a problem. So the text is first
put into that dialect, and the model that HiGHS returns is then checked against the text.
"""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from circuits.common.errors import InputError
from circuits.common.text import file_stem, read_text
from circuits.problems.constraints import not_continuous
from circuits.problems.draft import Draft
from circuits.problems.readers.lp_dialects import Translation, translate
from circuits.problems.readers.matrix_model import INFINITY, MatrixModel, quadratic_constraints

if TYPE_CHECKING:
    from highspy import HighsModel

# The least that HiGHS accepts. It reads smaller entries of the matrix as zero.
_SMALLEST_ENTRY = 1e-12
_OPTIONS = {
    "log_to_console": False,
    "small_matrix_value": _SMALLEST_ENTRY,
    "large_matrix_value": np.inf,
    "infinite_bound": INFINITY,
}
# HiGHS reports what it leaves out only in the words of its log.
_LOG_OF_LOSS = re.compile(r"ignor|duplicate|not defined|undefined", re.IGNORECASE)
_LOG_OF_QUADRATIC_ROW = re.compile("quadratic (term in a constraint|rows)", re.IGNORECASE)
_LOG_OF_SMALL_ENTRY = "|value|"
_UNNAMED_ROW = "HiGHS_R"


def read_lp(path: Path) -> Draft:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty. Save it again, or check the path.")
    try:
        translation = translate(text)
        model, notes = _parse(translation)
        _check_complete(model, translation)
        return _matrix_model(model, translation, notes).draft(file_stem(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except UnicodeDecodeError:  # HiGHS cuts names and messages by bytes
        raise InputError(
            f"{path} has a faulty line with a letter outside ASCII. Use plain letters."
        ) from None


def _parse(translation: Translation) -> tuple[HighsModel, list[str]]:
    """The model that HiGHS reads, and notes on it."""
    import highspy

    highs = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    log: list[str] = []
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model.lp")
        copy.write_text(translation.text, encoding="utf-8")
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError

    faults = [
        translation.restore(message.replace(str(copy), "the file")).rstrip()
        for message in log
        if message.startswith(("WARNING", "ERROR"))
    ]
    if any(map(_LOG_OF_QUADRATIC_ROW.search, faults)):
        raise quadratic_constraints()
    if failed:
        raise _refusal("It is no complete LP file.", faults)
    others = [fault for fault in faults if _LOG_OF_SMALL_ENTRY not in fault]
    losses = list(filter(_LOG_OF_LOSS.search, others))
    if losses:
        raise _refusal("Part of the model would be lost.", losses)

    notes = []
    if len(others) < len(faults):
        notes.append(f"Matrix entries of {_SMALLEST_ENTRY:g} or less were read as zero.")
    return highs.getModel(), notes


def _refusal(cause: str, faults: list[str]) -> InputError:
    return InputError("\n".join([f"{cause} Mend what HiGHS reports:", *faults[:3]]))


def _check_complete(model: HighsModel, translation: Translation) -> None:
    """Refuse a model that lacks a variable or a row of the file."""
    remedy = "Look for a name that is also a keyword, or for text after End."
    missing = translation.variables() - set(model.lp_.col_names_)
    if missing:
        name = translation.restore(min(missing))
        raise InputError(f"HiGHS read no variable {name!r:.60}, so it would be lost. {remedy}")
    if model.lp_.num_row_ < translation.rows():
        raise InputError(
            f"The file has {translation.rows()} constraints, and HiGHS read "
            f"{model.lp_.num_row_}, so some would be lost. {remedy}"
        )


def _matrix_model(model: HighsModel, translation: Translation, notes: list[str]) -> MatrixModel:
    from scipy import sparse

    lp = model.lp_
    n = lp.num_col_
    names = list(map(translation.restore, lp.col_names_))
    integers = set()
    for name, kind in zip(names, lp.integrality_):
        if kind.name == "kInteger":
            integers.add(name)
        elif kind.name != "kContinuous":
            raise not_continuous(f"semi-continuous variables, such as {name}")
    for name, lower, upper in zip(names, lp.col_lower_, lp.col_upper_):
        if upper < lower == 0:
            raise InputError(
                f"{name} has the upper bound {upper:g}, and in an LP file its lower bound is 0 "
                f"unless another is given. To open it, write -inf <= {name} <= {upper:g}."
            )

    Q = sparse.csc_array((n, n))
    if model.hessian_.dim_:
        stored = model.hessian_
        triangle = sparse.csc_array((stored.value_, stored.index_, stored.start_), (n, n))
        Q = triangle + sparse.tril(triangle, -1).T
    matrix = lp.a_matrix_
    A = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, n))

    row_names = []
    row_lower = list(lp.row_lower_)
    row_upper = list(lp.row_upper_)
    for k, label in enumerate(lp.row_names_ or [_UNNAMED_ROW] * lp.num_row_):
        if label in translation.ranges:
            label, row_lower[k], row_upper[k] = translation.ranges[label]
        is_unnamed = not label or label.startswith(_UNNAMED_ROW)
        row_names.append(f"constraint {k + 1}" if is_unnamed else translation.restore(label))

    return MatrixModel(
        names=names,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        Q=Q,
        c=np.array(lp.col_cost_).tolist(),
        constant=lp.offset_,
        maximize=lp.sense_.name == "kMaximize",
        row_names=row_names,
        A=A,
        row_lower=row_lower,
        row_upper=row_upper,
        notes=notes,
        integers=integers,
    )
