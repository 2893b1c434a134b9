"""Puts drawings on A3 sheets, each with a frame and a title."""

import re
from collections import Counter
from collections.abc import Sequence

from circuits.drawing.canvas import FAINT, FORMAT, Canvas, shortened
from circuits.drawing.stages import DrawnStage, draw_stage, shelved

_WIDTH, _HEIGHT = 1587, 1122
_MARGIN, _INSET, _GAP, _FOOT = 14, 26, 44, 34


def lay_sheets(title: str, first: Canvas, stages: Sequence[DrawnStage]) -> list[Canvas]:
    """`first` has a sheet to itself. A sheet grows where one drawing is larger than A3."""
    stages_on = Counter(
        net for stage in stages for net in {pin.net for part in stage.symbols for pin in part.pins}
    )
    shared = {net for net, count in stages_on.items() if count > 1}
    edge = 2 * (_MARGIN + _INSET)
    pages, room = [first], _HEIGHT - edge - _FOOT
    y = float(room)
    for shelf in shelved([draw_stage(stage, shared) for stage in stages], _WIDTH - edge, _GAP):
        if y + shelf.size()[1] > room:
            pages.append(Canvas())
            y = 0
        pages[-1].paste(shelf, 0, y)
        y += shelf.size()[1] + _GAP
    return [_framed(page, title, k, len(pages)) for k, page in enumerate(pages, 1)]


def sheet_files(sheets: Sequence[Canvas]) -> dict[str, str]:
    return {
        f"schematic{f'-{k:02}' * (k > 1)}.svg": sheet.svg() for k, sheet in enumerate(sheets, 1)
    }


def is_sheet(file_name: str) -> bool:
    return bool(re.fullmatch(r"schematic(-\d+)?\.svg", file_name))


def _framed(drawing: Canvas, title: str, number: int, total: int) -> Canvas:
    least = (960, 0) if number == 1 else (_WIDTH - 2 * _MARGIN, _HEIGHT - 2 * _MARGIN)
    width = max(drawing.size()[0] + 2 * _INSET, least[0])
    height = max(drawing.size()[1] + 2 * _INSET + _FOOT, least[1])
    sheet, foot = Canvas(), _MARGIN + height - _FOOT
    sheet.box(_MARGIN, _MARGIN, width, height, FAINT)
    sheet.box(_MARGIN, foot, width, _FOOT, FAINT)
    sheet.text(_MARGIN + 12, foot + _FOOT / 2, shortened(title, 74), 13, bold=True)
    count = f"neurospice, format {FORMAT} · sheet {number} of {total}"
    sheet.text(_MARGIN + width - 12, foot + _FOOT / 2, count, 11, "end", FAINT)
    sheet.paste(drawing, _MARGIN + _INSET, _MARGIN + _INSET)
    return sheet
