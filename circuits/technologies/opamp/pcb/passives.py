"""Resistors and capacitors as they are sold: their grades, bodies and makers' part numbers.

Each number follows the ordering scheme of its series' datasheet:

    Yageo RC0805 F R-07 4K99 L       1 %, thick film
    Yageo RT0805 B R D 07 4K99 L     B is 0.1 % and W 0.05 %; D is 25 ppm/K and B 10 ppm/K
    Stackpole RNCF0805 T K Y 4K99    T is 0.01 %, and Y is 5 ppm/K
    KEMET C0805C 102 F 5 G AC TU     10 x 10^2 pF; F is 1 %; 5 is 50 V; G is C0G and R is X7R

The schemes agree with numbers in public parts lists. The ranges of values are unconfirmed, and a
number that follows a scheme need not be in stock.
"""

import math
from typing import NamedTuple

RESISTOR_FOOTPRINT = "Resistor_SMD:R_0805_2012Metric"
RESISTOR_WATTS = 0.125
"""The rating of an 0805 resistor in each of these series."""
LARGEST_CAPACITOR = 470e-9
"""Of C0G, at 50 V."""


class Purchase(NamedTuple):
    """What a parts list says of a passive."""

    footprint: str
    maker: str
    mpn: str
    remark: str


class ResistorGrade(NamedTuple):
    tolerance: float
    drift: float
    """For each kelvin."""
    least_ohms: float
    most_ohms: float
    maker: str
    number: str
    """With {} for the value."""


RESISTOR_GRADES = (
    ResistorGrade(1e-2, 100e-6, 1.0, 10e6, "Yageo", "RC0805FR-07{}L"),
    ResistorGrade(1e-3, 25e-6, 4.7, 1.5e6, "Yageo", "RT0805BRD07{}L"),
    ResistorGrade(5e-4, 10e-6, 4.7, 1e6, "Yageo", "RT0805WRB07{}L"),
    ResistorGrade(1e-4, 5e-6, 24.9, 200e3, "Stackpole", "RNCF0805TKY{}"),
)
"""From the loosest to the finest."""

_C0G_BODIES = {22e-9: "0805_2012", 100e-9: "1206_3216", LARGEST_CAPACITOR: "2220_5750"}
"""By the most farads that each holds."""
_CAPACITOR_TOLERANCES = {0.05: "J", 0.02: "G", 0.01: "F"}
_LEAST_WITH_RELATIVE_TOLERANCE = 10e-12
"""Smaller capacitors are sold with a tolerance in picofarads."""
_NO_NUMBER = "no listed series has it"


def resistor_purchase(ohms: float, tolerance: float) -> Purchase:
    """The loosest grade that is within `tolerance` and is made in this value."""
    for grade in RESISTOR_GRADES:
        if grade.tolerance <= tolerance and grade.least_ohms <= ohms <= grade.most_ohms:
            code = _ohms_code(ohms, padded=grade.maker == "Stackpole")
            remark = f"{100 * grade.tolerance:g} %, {1e6 * grade.drift:g} ppm/K"
            return Purchase(RESISTOR_FOOTPRINT, grade.maker, grade.number.format(code), remark)
    return Purchase(RESISTOR_FOOTPRINT, "", "", f"{100 * tolerance:g} %; {_NO_NUMBER}")


def capacitor_purchase(farads: float, tolerance: float) -> Purchase | None:
    """A C0G capacitor, or None if none is that large."""
    body = next((body for most, body in _C0G_BODIES.items() if farads <= most), None)
    if body is None:
        return None
    if farads < _LEAST_WITH_RELATIVE_TOLERANCE:
        return _ceramic(farads, body, "B5G", "0.1 pF, C0G, 50 V")
    for sold, letter in _CAPACITOR_TOLERANCES.items():
        if sold <= tolerance:
            return _ceramic(farads, body, f"{letter}5G", f"{100 * sold:g} %, C0G, 50 V")
    remark = f"{100 * tolerance:g} %, C0G, 50 V; {_NO_NUMBER}"
    return Purchase(_capacitor_footprint(body), "", "", remark)


def decoupling_purchase(farads: float) -> Purchase:
    body = "0805_2012" if farads < 1e-6 else "1210_3225"
    return _ceramic(farads, body, "K5R", "decoupling, X7R, 50 V")


def _ceramic(farads: float, body: str, grade: str, remark: str) -> Purchase:
    number = f"C{body[:4]}C{_picofarad_code(farads)}{grade}ACTU"
    return Purchase(_capacitor_footprint(body), "KEMET", number, remark)


def _capacitor_footprint(body: str) -> str:
    return f"Capacitor_SMD:C_{body}Metric"


def _ohms_code(ohms: float, padded: bool) -> str:
    """The multiplier's letter stands for the point: 4K99, 100R and 10K, or 10K0 if `padded`."""
    letter, size = next(pair for pair in (("M", 1e6), ("K", 1e3), ("R", 1.0)) if ohms >= pair[1])
    whole, _, decimals = f"{ohms / size:#.3g}".partition(".")
    return whole + letter + (decimals if padded else decimals.rstrip("0"))


def _picofarad_code(farads: float) -> str:
    """Two digits and a power of ten, in which 9 stands for -1 and 8 for -2."""
    picofarads = round(farads * 1e12, 6)
    power = math.floor(math.log10(picofarads) + 1e-9) - 1
    return f"{picofarads / 10**power:.0f}{power % 10}"
