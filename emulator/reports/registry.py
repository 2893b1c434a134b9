"""Finds the kind of a result. A module in `kinds/` that defines KIND registers one."""

from functools import cache
from typing import Any

from circuits.common.errors import InputError
from circuits.common.lazy import modules
from circuits.common.quantities import engineering
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary


@cache
def kinds() -> dict[type, Kind]:
    return {module.KIND.result: module.KIND for module in modules("emulator.reports.kinds")}


def kind_of(result: Any) -> Kind:
    if type(result) not in kinds():
        raise InputError(
            f"{result!r:.60} has no report. Give the result of minimize, verify, compare or a study."
        )
    return kinds()[type(result)]


def summarise(result: Any) -> Summary:
    summary = kind_of(result).summary(result)
    if not (design := getattr(result, "design", None)):
        return summary
    circuit = f"{design.hardware}, form ({design.form}), ε = {engineering(design.epsilon, 's')}"
    circuit += "" if design.board is None else f", board {design.board}"
    return summary._replace(
        title=f"{summary.title} of {design.problem.name}",
        facts=summary.facts | {"circuit": circuit},
    )
