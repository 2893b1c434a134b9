"""The result of `reproduce`."""

from __future__ import annotations

from collections.abc import Iterator

from emulator.reports.drawing import Picture, sheet
from emulator.reports.kind import Kind
from emulator.reports.kinds.solution import convergence
from emulator.reports.run_plots import phase_portrait, transients
from emulator.reports.summary import Summary, SummaryTable, judged_summary
from emulator.studies.reproduce import Experiment, Reproduction


def _summary(result: Reproduction) -> Summary:
    columns = [
        "example",
        "claim",
        *(name for level in result.levels for name in (level, f"{level} holds")),
    ]
    return judged_summary(
        "The paper's claims",
        result,
        {},
        SummaryTable("Yan, Wang and Li (2014), beside ngspice", result.rows, columns),
    )


def _pictures(result: Reproduction) -> Iterator[Picture]:
    return map(_experiment, result.experiments)


def _experiment(experiment: Experiment) -> Picture:
    figure, problem = sheet(14, 3.8), experiment.solution.design.problem
    phase, time, best = figure.subplots(1, 3)
    phase_portrait(experiment.runs, problem, phase).set_title("landscape and phase plot")
    transients(experiment.runs[:10], problem, time).set_title("transients")
    convergence(experiment.solution, best).set_title("the paper's supervisor")
    level = experiment.solution.design.hardware
    return Picture(
        f"{problem.name}-{experiment.column}", f"{problem.name}, {level} circuit.", figure
    )


KIND = Kind(Reproduction, _summary, _pictures)
