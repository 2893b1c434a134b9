"""Reports the result of `reproduce`."""

from __future__ import annotations

from collections.abc import Iterator

from circuits.circuit.datasheet import Illustration
from emulator.reports.drawing import new_figure
from emulator.reports.kind import Kind
from emulator.reports.kinds.solution import convergence
from emulator.reports.landscapes import phase_portrait
from emulator.reports.run_plots import transients
from emulator.reports.summary import Summary, SummaryTable, summary_of
from emulator.studies.reproduce import Reproduction

_MOST_TRANSIENTS = 10


def _summary(result: Reproduction) -> Summary:
    columns = ["example", "claim"]
    labels: dict[str, str] = {}
    for level in result.levels:
        columns += [level, f"{level} holds"]
        labels |= {level: f"{level} circuit", f"{level} holds": "holds"}
    title = "Each claim, and what the circuits do in ngspice"
    table = SummaryTable(title, result.rows, columns, labels=labels)
    return summary_of(result, "The claims of Yan, Wang and Li (2014)", [table])


def _pictures(result: Reproduction) -> Iterator[Illustration]:
    for experiment in result.experiments:
        design = experiment.solution.design
        problem = design.problem
        figure = new_figure(14, 3.8)
        left, middle, right = figure.subplots(1, 3)
        phase_portrait(experiment.runs, problem, left).set_title("paths on the contours of f")
        transients(experiment.runs[:_MOST_TRANSIENTS], problem, middle).set_title("transients")
        convergence(experiment.solution, right).set_title("search with the paper's strategy")
        caption = f"{problem.name}, on the {design.hardware} circuit."
        yield Illustration(f"{problem.name}-{experiment.column}", caption, figure)


KIND = Kind(Reproduction, _summary, _pictures)
