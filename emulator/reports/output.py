"""Fills a folder with a result's report, or with the design files of a circuit."""

import re
from collections.abc import Container, Iterable, Mapping
from itertools import chain
from pathlib import Path

from numpy.typing import ArrayLike

from circuits.circuit.capabilities import Capability
from circuits.circuit.datasheet import Illustration
from circuits.circuit.interface import Circuit, checked
from circuits.circuit.testbench import has_start_pins, subcircuit_hardware
from circuits.common.errors import InputError
from circuits.common.text import AnyPath
from circuits.drawing.sheets import is_sheet, sheet_files
from circuits.hardware.description import unit_of
from emulator.engines.extension import extension_of
from emulator.records.design import Design
from emulator.records.files import (
    REPORT_FILES,
    WAVEFORM_FILES,
    prepare,
    saved_by_kicad,
    write,
    writing,
)
from emulator.reports import data
from emulator.reports.drawing import render
from emulator.reports.page import PageImage, page
from emulator.reports.registry import describe_design, design_of, kind_of, summarise
from emulator.reports.store import save
from emulator.reports.summary import UNIT_OF_ROW, Headline, Summary, SummaryTable

_MOST_SHEETS_ON_THE_PAGE = 24  # the folder holds them all
_SAFE_NAME = re.compile(
    r"\w[\w-]*\.(cir|csv|html|lib|net|png|svg|toml|kicad_(pro|sch|pcb|sym))|sym-lib-table"
)


def report(result: object, folder: AnyPath, circuit: Circuit | None = None) -> Path:
    """Write a result, its tables, waveforms and plots, and a web page that shows them.

    Parameters
    ----------
    result
        What `minimize`, `verify`, `compare` or any other command's function returned.
    folder : str or Path
        It is made if it is missing. The files of an earlier report in it are replaced.
    circuit : Circuit, optional
        The circuit that gave the result. With it, its decks are written too.

    Returns
    -------
    Path
        The page, report.html.

    Raises
    ------
    InputError
        If the folder cannot be written, or a file would replace one that was read as an input.
    """
    kind = kind_of(result)
    summary = summarise(result)
    design = design_of(result)
    runs = kind.runs(result)
    files = kind.files(result)
    pictures = kind.pictures(result)
    if circuit:
        start = circuit.problem.region.project(runs[0].x[0]) if runs else None
        files = {"circuit.cir": circuit.netlist(start)} | kind.decks(result, circuit) | files
        for listing in circuit.programming_tables():
            files[f"{listing.name}.csv"] = data.table_csv(listing.rows)
        pictures = chain(pictures, circuit.pictures())
        circuit_facts = extension_of(circuit.hardware).result_facts(circuit)
        summary = summary._replace(details=summary.details | circuit_facts)

    names = [*REPORT_FILES, *map(_safe, files)]
    if runs:
        names += WAVEFORM_FILES
    out = prepare(folder, names)
    save(result, out / "result.json")
    write(out / "rows.csv", data.table_csv(summary.tables[0].rows))
    if design and runs:
        write(out / "waveforms.csv", data.waveforms_csv(runs, design.problem, kind.ideals(result)))
        write(out / "waveforms.raw", data.spice_raw(runs, design.problem))
    return _publish(summary, design, pictures, files, out)


def export(
    circuit: Circuit,
    folder: AnyPath,
    x0: ArrayLike | None = None,
    t_stop: float | str | None = None,
) -> Path:
    """Write a circuit's deck and subcircuit, and a web page that describes it.

    The schematic, and tables such as the parts list, are written if the technology has them.

    Parameters
    ----------
    circuit : Circuit
    folder : str or Path
        It is made if it is missing.
    x0 : array_like, optional
        The deck's starting point, in the problem's units.
    t_stop : float or str, optional
        The length of the deck's transient, in seconds or as text such as "20us".

    Returns
    -------
    Path
        The page, report.html.

    Raises
    ------
    InputError
        If the folder cannot be written, or a file would replace one that was read as an input.
    """
    datasheet = checked(circuit).datasheet()
    sheets = circuit.schematic() if circuit.supports(Capability.SCHEMATIC) else []
    files = {"circuit.cir": circuit.netlist(x0, t_stop)}
    files["subcircuit.lib"] = circuit.subcircuit(x0, start_pins=has_start_pins(circuit))
    if has_start_pins(circuit):
        files["subcircuit.toml"] = subcircuit_hardware(circuit, "subcircuit.lib")
    for listing in datasheet.listings:
        files[f"{listing.name}.csv"] = data.table_csv(listing.rows)
    files |= sheet_files(sheets)
    out = prepare(folder, ["report.html", "*.png", *files])
    if sheets:
        write(out / "schematic.png", render(sheets[0].figure()))

    design = Design.of(circuit)
    facts = {"circuit": describe_design(design)} | datasheet.facts
    facts |= extension_of(circuit.hardware).measurements(circuit)
    if "subcircuit.lib" not in files:
        facts["subcircuit"] = "not written, since this form's answer is on no node of the circuit"
    tables = [
        SummaryTable(listing.title, listing.rows, list(listing.rows[0]))
        for listing in datasheet.listings
    ]
    title = f"Circuit: {circuit.problem.name}"
    summary = Summary(title, Headline.BUILT, True, datasheet.message, facts, tables)
    return _publish(summary, design, circuit.pictures(), files, out)


def _safe(name: str) -> str:
    """A loaded result brings its files' names with it, and may have come from anybody."""
    if not _SAFE_NAME.fullmatch(name):
        raise InputError(
            f"The result names a file {name!r:.60}, which no report has. Make the result again."
        )
    return name


def _publish(
    summary: Summary,
    design: Design | None,
    pictures: Iterable[Illustration],
    files: Mapping[str, str],
    out: Path,
) -> Path:
    """Write the pictures and the further files, and then the page."""
    images = []
    for name, caption, figure in pictures:
        png = render(figure)
        write(out / _safe(f"{name}.png"), png)
        images.append(PageImage(caption, png))
    for name, text in files.items():
        write(out / _safe(name), text)

    sheets = [name for name in files if is_sheet(name)]
    if sheets:
        _remove_other_sheets(out, files)
    for number, name in enumerate(sheets[:_MOST_SHEETS_ON_THE_PAGE], 1):
        caption = f"The schematic, sheet {number} of {len(sheets)}: {name}"
        images.append(PageImage(caption, files[name].encode("utf-8", "backslashreplace")))

    if design is None:
        return write(out / "report.html", page(summary, (), images))
    summary = summary._replace(tables=[*summary.tables, _hardware_table(design)])
    return write(out / "report.html", page(summary, design.notes, images))


def _remove_other_sheets(out: Path, kept: Container[str]) -> None:
    """The last sheets of an earlier, longer schematic would pass for a part of this one."""
    with writing(out):
        for file in out.iterdir():
            if file.name in kept:
                continue
            is_our_drawing = is_sheet(file.name) and b"<desc>neurospice" in file.read_bytes()
            is_our_kicad_sheet = file.match("board-*.kicad_sch") and not saved_by_kicad(file)
            if is_our_drawing or is_our_kicad_sheet:
                file.unlink()


def _hardware_table(design: Design) -> SummaryTable:
    rows = [
        {"parameter": key, "value": value, "unit": unit_of(key)}
        for key, value in design.figures.items()
        if value != {} and key != "design.scale_to"  # a whole table, which result.json has
    ]
    return SummaryTable("Hardware", rows, ["parameter", "value"], {"value": UNIT_OF_ROW})
