"""`board`, which checks a board and fills its folder."""

from typing import Any

from circuits.circuit.interface import Circuit
from circuits.common.text import AnyPath
from emulator.opamp.pcb import ACCURACY, BOARDS, STARTS, BoardOrder, check_board
from emulator.records.files import PCB_FILES, prepare
from emulator.reports.output import report


def board(
    circuit: Circuit,
    out: AnyPath | None = None,
    *,
    x0: Any = None,
    starts: int = STARTS,
    boards: int = BOARDS,
    accuracy: float | str = ACCURACY,
    settle_within: float | str | None = None,
    calibrate: bool | None = None,
    refine: int | None = None,
    rng: Any = 0,
    workers: int | None = 1,
) -> BoardOrder:
    """Turn one network into parts that can be ordered, and run those from each row of `x0`, or from `starts`.

    `boards` with drawn errors show how far the answer and the test points stray.
    `calibrate` and `refine` default to the hardware's design, and add a connector for trim DACs.
    With `out`, write board.net, bom.csv, board.cir, the schematic and bringup.html there.
    """
    folder = None if out is None else prepare(out, PCB_FILES)
    order = check_board(
        circuit, x0=x0, starts=starts, boards=boards, accuracy=accuracy, settle_within=settle_within,
        calibrate=calibrate, refine=refine, rng=rng, workers=workers,
    )  # fmt: skip
    if folder:
        report(order, folder)
    return order
