"""The pads and the courtyard of each footprint, so that a layout can be written without KiCad.

The dimensions are those of the footprints with these names in KiCad 9.0.8's library, in
millimetres, with y pointing down. A courtyard is the rectangle round the library's own.
`.ci/kicad` checks them against an installed library.
"""

import re
from typing import NamedTuple

Size = tuple[float, float]


class Rectangle(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


class Pad(NamedTuple):
    number: str
    x: float
    y: float
    size: Size
    drill: float = 0.0
    """Zero for a surface-mount pad."""


class LandPattern(NamedTuple):
    pads: tuple[Pad, ...]
    courtyard: Rectangle


_TENTH_INCH = 2.54


def _centred(half_width: float, half_height: float) -> Rectangle:
    return Rectangle(-half_width, -half_height, half_width, half_height)


def _chip(pad_x: float, size: Size, courtyard: Size) -> LandPattern:
    """Two surface-mount pads, at -pad_x and pad_x. `courtyard` is its half width and height."""
    return LandPattern((Pad("1", -pad_x, 0, size), Pad("2", pad_x, 0, size)), _centred(*courtyard))


def _two_rows(
    pins: int, xs: Size, top: float, pitch: float, size: Size, drill: float = 0.0
) -> tuple[Pad, ...]:
    """Numbered down the left row, and up the right one."""
    ys = [top + row * pitch for row in range(pins // 2)]
    places = [(xs[0], y) for y in ys] + [(xs[1], y) for y in reversed(ys)]
    return tuple(Pad(str(k), x, y, size, drill) for k, (x, y) in enumerate(places, 1))


def _small_outline(
    pins: int, pad_x: float, pitch: float, size: Size, courtyard: Size
) -> LandPattern:
    top = -pitch * (pins // 2 - 1) / 2
    return LandPattern(_two_rows(pins, (-pad_x, pad_x), top, pitch, size), _centred(*courtyard))


def _dual_in_line(pins: int) -> LandPattern:
    pads = _two_rows(pins, (0, 7.62), 0, _TENTH_INCH, (1.6, 1.6), drill=0.8)
    return LandPattern(pads, Rectangle(-1.06, -1.53, 8.67, pads[pins // 2].y + 1.53))


def _header(columns: int, rows: int, clearance: Size) -> LandPattern:
    """Numbered along each row in turn. The courtyard lies `clearance` beyond the outer pins."""
    pads = []
    for index in range(columns * rows):
        row, column = divmod(index, columns)
        pads.append(Pad(str(index + 1), column * _TENTH_INCH, row * _TENTH_INCH, (1.7, 1.7), 1.0))
    beside, beyond = clearance
    last = pads[-1]
    return LandPattern(tuple(pads), Rectangle(-beside, -beyond, last.x + beside, last.y + beyond))


def _molex_kk(pins: int) -> LandPattern:
    pads = tuple(Pad(str(k + 1), k * _TENTH_INCH, 0, (1.74, 2.19), 1.19) for k in range(pins))
    return LandPattern(pads, Rectangle(-1.77, -3.42, pads[-1].x + 1.77, 3.38))


_SOIC_PAD = (1.95, 0.6)
PATTERNS = {
    "Resistor_SMD:R_0805_2012Metric": _chip(0.9125, (1.025, 1.4), (1.68, 0.95)),
    "Resistor_SMD:R_1206_3216Metric": _chip(1.4625, (1.125, 1.75), (2.28, 1.13)),
    "Capacitor_SMD:C_0805_2012Metric": _chip(0.95, (1.0, 1.45), (1.7, 0.98)),
    "Capacitor_SMD:C_1206_3216Metric": _chip(1.475, (1.15, 1.8), (2.3, 1.15)),
    "Capacitor_SMD:C_1210_3225Metric": _chip(1.475, (1.15, 2.7), (2.3, 1.6)),
    "Capacitor_SMD:C_2220_5750Metric": _chip(2.55, (1.8, 5.4), (3.7, 2.95)),
    "Diode_SMD:D_SOD-123": _chip(1.65, (0.9, 1.2), (2.35, 1.15)),
    "Diode_SMD:D_SOD-123F": _chip(1.4, (1.1, 1.1), (2.2, 1.15)),
    "Diode_SMD:D_SOD-323": _chip(1.05, (0.6, 0.45), (1.6, 0.95)),
    "Diode_SMD:D_SMA": _chip(2.0, (2.5, 1.8), (3.5, 1.75)),
    "Package_DIP:DIP-8_W7.62mm": _dual_in_line(8),
    "Package_DIP:DIP-14_W7.62mm": _dual_in_line(14),
    "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm": _small_outline(8, 2.475, 1.27, _SOIC_PAD, (3.7, 2.7)),
    "Package_SO:SOIC-14_3.9x8.7mm_P1.27mm": _small_outline(14, 2.475, 1.27, _SOIC_PAD, (3.7, 4.58)),
    "Package_SO:SOIC-16_3.9x9.9mm_P1.27mm": _small_outline(16, 2.475, 1.27, _SOIC_PAD, (3.7, 5.2)),
    "Package_SO:SOIC-16W_7.5x10.3mm_P1.27mm": _small_outline(
        16, 4.65, 1.27, (2.05, 0.6), (5.93, 5.4)
    ),
    "Package_SO:TSSOP-16_4.4x5mm_P0.65mm": _small_outline(
        16, 2.8625, 0.65, (1.475, 0.4), (3.85, 2.75)
    ),
    "TestPoint:TestPoint_Keystone_5000-5004_Miniature": LandPattern(
        (Pad("1", 0, 0, (2.0, 2.0), 1.0),), _centred(1.65, 1.65)
    ),
}
_PIN_HEADER = re.compile(r"Connector_PinHeader_2\.54mm:PinHeader_([12])x(\d\d)_P2\.54mm_Vertical")
_SHROUDED_HEADER = re.compile(r"Connector_IDC:IDC-Header_2x(\d\d)_P2\.54mm_Vertical")
_MOLEX_KK = re.compile(r"Connector_Molex:Molex_KK-254_AE-6410-\d\dA_1x(\d\d)_P2\.54mm_Vertical")


def land_pattern(footprint: str) -> LandPattern | None:
    """None for a footprint that is not known here, as that of a user's own part may be."""
    if match := _PIN_HEADER.fullmatch(footprint):
        return _header(int(match[1]), int(match[2]), clearance=(1.78, 1.77))
    if match := _SHROUDED_HEADER.fullmatch(footprint):
        return _header(2, int(match[1]), clearance=(3.68, 5.61))
    if match := _MOLEX_KK.fullmatch(footprint):
        return _molex_kk(int(match[1]))
    return PATTERNS.get(footprint)
