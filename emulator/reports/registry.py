"""Finds the kind of a result.

A module adds a kind by defining KIND. It lives in `kinds/` or, if the result belongs to one
technology, in the package that the technology's extension names.
"""

from functools import cache

from circuits.common.errors import InputError
from circuits.common.lazy import modules
from emulator.engines.extension import extensions
from emulator.records.design import Design
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, show


def kinds() -> dict[type, Kind]:
    """Every kind, by the class of its result."""
    packages = ["emulator.reports.kinds"]
    packages += [extension.report_kinds for extension in extensions() if extension.report_kinds]
    return {kind.result: kind for package in packages for kind in _kinds_in(package)}


@cache
def _kinds_in(package: str) -> list[Kind]:
    return [module.KIND for module in modules(package)]


def kind_of(result: object) -> Kind:
    kind = kinds().get(type(result))
    if kind is None:
        raise InputError(
            f"{result!r:.60} has no report. "
            "Give the result of minimize, verify, compare or a study."
        )
    return kind


def design_of(result: object) -> Design | None:
    """What the result remembers of its circuit. A result about several circuits has none."""
    return getattr(result, "design", None)


def summarise(result: object) -> Summary:
    """The kind's own summary, with the problem's name and the circuit added."""
    summary = kind_of(result).summary(result)
    design = design_of(result)
    if design is None:
        return summary
    return summary._replace(
        title=f"{summary.title}: {design.problem.name}",
        facts=summary.facts | {"circuit": describe_design(design)},
    )


def describe_design(design: Design) -> str:
    text = f"{design.hardware}, form {design.form}, time constant ε = {show(design.epsilon, 's')}"
    if design.board is not None:
        text += f", Monte Carlo sample {design.board}"
    return text
