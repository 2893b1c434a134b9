"""The PCB's connectors, of which no two take the same plug, and none takes it reversed.

The supplies have a Molex KK header, with a locking ramp. The signals have shrouded ribbon-cable
headers, each of its own size. On a PCB so large that sizes must repeat, each header of one size
lacks another ground pin, and its plug has that hole blocked.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from circuits.technologies.opamp.pcb.components import GROUND, Pin

_ROWS_ON_SALE = (3, 4, 5, 7, 8, 10, 13, 17, 20)
"""Of Würth's WR-BHD box headers, whose number is 612, the pins in three digits, and 21621."""
_MOST_ROWS = _ROWS_ON_SALE[-1]


class Header(NamedTuple):
    purpose: str
    pins: tuple[Pin, ...]
    footprint: str
    maker: str
    mpn: str
    remark: str


def power_header(nets: Sequence[str]) -> Header:
    """Its number is that which KiCad's footprint gives."""
    size = f"{len(nets):02}"
    return Header(
        purpose="power",
        pins=tuple(Pin(str(number), net, "power_out") for number, net in enumerate(nets, 1)),
        footprint=f"Connector_Molex:Molex_KK-254_AE-6410-{size}A_1x{size}_P2.54mm_Vertical",
        maker="Molex",
        mpn=f"22-27-2{size}1",
        remark="polarised",
    )


def signal_headers(signals: Mapping[str, Sequence[Pin]]) -> Iterator[Header]:
    """As many headers as the signals of each purpose need. Signals are on the odd pins."""
    groups = [
        (purpose, pins[first : first + _MOST_ROWS])
        for purpose, pins in signals.items()
        for first in range(0, len(pins), _MOST_ROWS)
    ]
    sizes = _sizes([len(pins) for _, pins in groups])
    made: Counter[int] = Counter()
    for (purpose, pins), rows in zip(groups, sizes):
        made[rows] += 1
        key = 2 * made[rows] if sizes.count(rows) > 1 else None
        yield _shrouded(purpose, pins, rows, key)


def _sizes(needed: Sequence[int]) -> list[int]:
    """For each header, the least number of rows that will do and that no other has."""
    sizes = [0] * len(needed)
    for index in sorted(range(len(needed)), key=needed.__getitem__):
        free = (rows for rows in _ROWS_ON_SALE if rows >= needed[index] and rows not in sizes)
        sizes[index] = next(free, _MOST_ROWS)
    return sizes


def _shrouded(purpose: str, signals: Sequence[Pin], rows: int, key: int | None) -> Header:
    """Every pin with no signal is grounded, but for the `key`."""
    pins = [Pin(str(number), GROUND) for number in range(1, 2 * rows + 1)]
    for row, signal in enumerate(signals):
        pins[2 * row] = signal._replace(number=str(2 * row + 1))
    remark = "shrouded"
    if key and key <= len(pins):
        pins[key - 1] = Pin(str(key), "", "no_connect", "KEY")
        remark += f"; cut off pin {key}, and block that hole of its plug"
    return Header(
        purpose=purpose,
        pins=tuple(pins),
        footprint=f"Connector_IDC:IDC-Header_2x{rows:02}_P2.54mm_Vertical",
        maker="Würth Elektronik",
        mpn=f"612{2 * rows:03}21621",
        remark=remark,
    )
