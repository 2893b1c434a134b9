"""Shows an answer's error in the same way in every summary."""

from collections.abc import Mapping

import numpy as np

from circuits.common.quantities import percent
from circuits.problems.problem import Problem
from emulator.judge import ErrorBreakdown
from emulator.reports.summary import PERCENT, SummaryTable, of_full_scale

_MOST_TOLERANCES = 6


def error_facts(
    label: str,
    problem: Problem,
    error: float | None,
    errors: ErrorBreakdown | None,
    limit: float | None = None,
    tolerances: Mapping[str, float] | None = None,
) -> dict[str, str]:
    """The error beside its limits. A result that an earlier release stored has no `errors`."""
    if error is None:
        return {}
    is_explained = errors is not None and errors.total >= error
    text = errors.describe(problem) if errors and is_explained else of_full_scale(error)
    if limit is not None and np.isfinite(limit):
        text += f"; limit {percent(limit)}"
    facts = {label: text}
    if tolerances:
        limits = [f"{name} ± {size:g}" for name, size in tolerances.items()]
        if len(limits) > _MOST_TOLERANCES:
            limits[_MOST_TOLERANCES:] = ["…"]
        facts["tolerances"] = ", ".join(limits)
    return facts


def error_details(errors: ErrorBreakdown | None) -> dict[str, str]:
    if errors is None:
        return {}
    parts = (f"{source} {percent(size)}" for source, size in errors.parts.items())
    return {"parts of the error": ", ".join(parts)}


def variables_table(
    problem: Problem, errors: ErrorBreakdown | None, tolerances: Mapping[str, float] | None = None
) -> SummaryTable:
    """Each output's error, the largest share of full scale first."""
    columns = ["variable", "optimum", "off_by", "error", "range"]
    rows = []
    if errors is not None:
        shares = errors.variables / problem.width
        by_share = np.argsort(-shares, kind="stable")
        for i in by_share[problem.is_output[by_share]]:
            name = problem.names[i]
            span = f"{problem.lower[i]:.6g} to {problem.upper[i]:.6g}"
            if name in errors.chosen_ranges:
                span += " (automatic)"
            rows.append(
                {
                    "variable": name,
                    "optimum": f"{errors.optimum[i]:.7g}",
                    "off_by": float(errors.variables[i]),
                    "error": float(shares[i]),
                    "range": span,
                    "tolerance": (tolerances or {}).get(name),
                }
            )
    if tolerances:
        columns.insert(3, "tolerance")
    labels = {"error": "of full scale", "range": "full scale"}
    title = "Each variable's error, in the problem's units"
    return SummaryTable(title, rows, columns, {"error": PERCENT}, brief=False, labels=labels)
