"""Shares drawings among pages, and gives each page a frame and a title."""

import re
from collections import Counter
from collections.abc import Sequence

from circuits.drawing.canvas import FAINT, FORMAT, Canvas, shortened
from circuits.drawing.stages import DrawnStage, draw_stage, shelved

# In pixels. At 100 to the inch, such a page fits on A3 above a title block.
_PAGE_WIDTH = 1500
_PAGE_HEIGHT = 930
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


def stage_pages(stages: Sequence[DrawnStage]) -> list[Canvas]:
    """The stages in rows. Each row goes on the first page that has room, or starts a new one."""
    shared = _shared_nets(stages)
    drawings = [draw_stage(stage, shared) for stage in stages]
    pages: list[Canvas] = []
    for shelf in shelved(drawings, _PAGE_WIDTH, _GAP):
        _, height = shelf.size()
        with_room = [page for page in pages if page.size()[1] + _GAP + height <= _PAGE_HEIGHT]
        if with_room:
            with_room[0].paste(shelf, 0, with_room[0].size()[1] + _GAP)
        else:
            pages.append(Canvas())
            pages[-1].paste(shelf, 0, 0)
    return pages


def framed(title: str, pages: Sequence[Canvas]) -> list[Canvas]:
    """Each page in a frame that fits it, with the title and its number."""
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
    width, height = drawing.size()
    width = max(width + 2 * _INSET, _NARROWEST_FRAME)
    height += 2 * _INSET + _TITLE_HEIGHT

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
