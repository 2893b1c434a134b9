"""Puts drawings on A3 sheets, each with a frame and a title."""

import re
from collections import Counter
from collections.abc import Sequence

from circuits.drawing.canvas import FAINT, FORMAT, Canvas, shortened
from circuits.drawing.stages import DrawnStage, draw_stage, shelved

# In pixels, at 96 to the inch.
_A3_WIDTH = 1587
_A3_HEIGHT = 1122
_MARGIN = 14
"""From the edge of the sheet to its frame."""
_INSET = 26
"""From the frame to the drawing."""
_GAP = 44
"""Between two stages."""
_TITLE_HEIGHT = 34
_NARROWEST_FRAME = 960
"""Leaves room for the title and the sheet's number."""
_LONGEST_TITLE = 74


def lay_sheets(title: str, first: Canvas, stages: Sequence[DrawnStage]) -> list[Canvas]:
    """`first` has a sheet to itself, and the stages follow. A sheet grows round a large drawing."""
    border = 2 * (_MARGIN + _INSET)
    usable_height = _A3_HEIGHT - border - _TITLE_HEIGHT
    shared = _shared_nets(stages)
    drawings = [draw_stage(stage, shared) for stage in stages]
    pages = [first]
    y = float(usable_height)
    for shelf in shelved(drawings, _A3_WIDTH - border, _GAP):
        _, height = shelf.size()
        if y + height > usable_height:
            pages.append(Canvas())
            y = 0
        pages[-1].paste(shelf, 0, y)
        y += height + _GAP
    return [_framed(page, title, number, len(pages)) for number, page in enumerate(pages, 1)]


def sheet_files(sheets: Sequence[Canvas]) -> dict[str, str]:
    """Each sheet's SVG, by its name: schematic.svg, schematic-02.svg, and so on."""
    files = {}
    for number, sheet in enumerate(sheets, 1):
        name = "schematic.svg" if number == 1 else f"schematic-{number:02}.svg"
        files[name] = sheet.svg()
    return files


def is_sheet(file_name: str) -> bool:
    return bool(re.fullmatch(r"schematic(-\d+)?\.svg", file_name))


def _shared_nets(stages: Sequence[DrawnStage]) -> set[str]:
    """The nets that more than one stage touches."""
    stages_on_net: Counter[str] = Counter()
    for stage in stages:
        stages_on_net.update({pin.net for symbol in stage.symbols for pin in symbol.pins})
    return {net for net, count in stages_on_net.items() if count > 1}


def _framed(drawing: Canvas, title: str, number: int, total: int) -> Canvas:
    """The first sheet is only as large as its drawing. The others are at least A3."""
    width, height = drawing.size()
    width += 2 * _INSET
    height = height + 2 * _INSET + _TITLE_HEIGHT
    if number == 1:
        width = max(width, _NARROWEST_FRAME)
    else:
        width = max(width, _A3_WIDTH - 2 * _MARGIN)
        height = max(height, _A3_HEIGHT - 2 * _MARGIN)

    sheet = Canvas()
    title_top = _MARGIN + height - _TITLE_HEIGHT
    title_middle = title_top + _TITLE_HEIGHT / 2
    sheet.box(_MARGIN, _MARGIN, width, height, FAINT)
    sheet.box(_MARGIN, title_top, width, _TITLE_HEIGHT, FAINT)
    sheet.text(_MARGIN + 12, title_middle, shortened(title, _LONGEST_TITLE), 13, bold=True)
    numbering = f"neurospice, format {FORMAT} · sheet {number} of {total}"
    sheet.text(_MARGIN + width - 12, title_middle, numbering, 11, "end", FAINT)
    sheet.paste(drawing, _MARGIN + _INSET, _MARGIN + _INSET)
    return sheet
