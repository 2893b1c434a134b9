"""Fills a folder with a result's report, or with what a designer takes away from a circuit."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from circuits.circuit.interface import Circuit, checked
from circuits.common.errors import InputError
from circuits.common.text import AnyPath
from circuits.drawing.sheets import is_sheet, sheet_files
from circuits.hardware.description import unit_of
from emulator.records.design import Design
from emulator.records.files import REPORT_FILES, WAVEFORM_FILES, prepare, write, writing
from emulator.reports import data
from emulator.reports.circuit_summary import describe_circuit
from emulator.reports.drawing import Picture, render
from emulator.reports.page import page
from emulator.reports.registry import kind_of, summarise
from emulator.reports.store import save
from emulator.reports.summary import Summary, SummaryTable

_SHEETS_ON_THE_PAGE = 24


def report(result: Any, folder: AnyPath, circuit: Circuit | None = None) -> Path:
    """Write the result, its data, its plots and its page; with the `circuit`, its decks too. Return the page."""
    kind, summary = kind_of(result), summarise(result)
    design, runs, files = getattr(result, "design", None), kind.runs(result), kind.files(result)
    if circuit:
        start = circuit.problem.region.project(runs[0].x[0]) if runs else None
        files = {"circuit.cir": circuit.netlist(start)} | kind.decks(result, circuit) | files
    names = [_inside(Path(), name).name for name in files]
    out = prepare(folder, [*REPORT_FILES, *(WAVEFORM_FILES if runs else ()), *names])
    save(result, out / "result.json")
    write(out / "rows.csv", data.table_csv(summary.tables[0].rows))
    if design and runs:
        write(out / "waveforms.csv", data.waveforms_csv(runs, design.problem, kind.ideals(result)))
        write(out / "waveforms.raw", data.spice_raw(runs, design.problem))
    return _publish(summary, design, kind.pictures(result), files, out)


def _inside(folder: Path, name: str) -> Path:
    """A loaded result brings its files' names with it, and may have come from anybody."""
    if not re.fullmatch(r"\w[\w-]*\.(cir|csv|html|net|png|svg)", name):
        raise InputError(
            f"The result names a file {name!r:.60}, which no report has. Make the result again."
        )
    return folder / name


def _write_files(files: Mapping[str, str], out: Path) -> list[tuple[str, bytes]]:
    """Returns the schematic's sheets among them, with captions."""
    for name, content in files.items():
        write(_inside(out, name), content)
    drawn = [name for name in files if is_sheet(name)]
    with writing(out):
        for stale in out.iterdir() if drawn else ():  # of an earlier, longer schematic
            if (
                is_sheet(stale.name)
                and stale.name not in files
                and b"<desc>neurospice" in stale.read_bytes()
            ):
                stale.unlink()
    return [
        (
            f"The schematic, sheet {k} of {len(drawn)}: {name}",
            files[name].encode("utf-8", "backslashreplace"),
        )
        for k, name in enumerate(drawn[:_SHEETS_ON_THE_PAGE], 1)
    ]


def _publish(
    summary: Summary,
    design: Design | None,
    drawn: Iterable[Picture],
    files: Mapping[str, str],
    out: Path,
) -> Path:
    images = []
    for name, caption, figure in drawn:
        images.append((caption, render(figure)))
        write(_inside(out, f"{name}.png"), images[-1][1])
    images += _write_files(files, out)
    if design and design.figures:
        rows = [
            {"figure": key, "present": value, "unit": unit_of(key)}
            for key, value in design.figures.items()
            if value != {}
        ]
        summary = summary._replace(
            tables=[*summary.tables, SummaryTable("Hardware", rows, ["figure", "present"])]
        )
    return write(out / "report.html", page(summary, design.notes if design else [], images))


def export(circuit: Circuit, folder: AnyPath, x0: Any = None, t_stop: Any = None) -> Path:
    """Write the deck, a subcircuit, the schematic, the parts list, the signals and the power. Return the page."""
    tables = ["bom.csv", "signals.csv", "power.csv"] if checked(circuit).hardware else []
    out = prepare(
        folder, ["circuit.cir", "subcircuit.lib", "schematic*.??g", "report.html", *tables]
    )
    write(out / "circuit.cir", checked(circuit).netlist(x0, t_stop))
    write(out / "subcircuit.lib", circuit.subcircuit(x0))
    summary, drawing = describe_circuit(circuit), circuit.schematic()
    for name, table in zip(("bom", "signals", "power"), summary.tables):
        write(out / f"{name}.csv", data.table_csv(table.rows))
    write(out / "schematic.png", render(drawing[0].figure()))
    return _publish(summary, Design.of(circuit), [], sheet_files(drawing), out)
