"""`board`, which checks a PCB and writes the files to order it with."""

from typing import Any

from circuits.circuit.interface import Circuit, checked
from circuits.common.interrupts import keeping_interrupts
from circuits.common.text import AnyPath
from emulator.judge import Judge, Tolerance
from emulator.opamp.pcb import BoardOrder, check_pcb
from emulator.opamp.signoff import STARTS
from emulator.records.files import prepare
from emulator.reports.output import report

_ACCURACY = 0.01
"""Of full scale. It is stricter than that of `verify`, since parts are ordered on its word."""


@keeping_interrupts()
def board(
    circuit: Circuit,
    out: AnyPath | None = None,
    *,
    x0: Any = None,
    starts: int = STARTS,
    boards: int = 12,
    accuracy: float | str = _ACCURACY,
    tolerance: Tolerance = None,
    settle_within: float | str | None = None,
    inputs: Any = None,
    calibrate: bool | None = None,
    refine: int | None = None,
    rng: Any = 0,
    workers: int | None = 1,
) -> BoardOrder:
    """Turn one network into the parts of a PCB, and run those parts in ngspice.

    Parameters
    ----------
    circuit : Circuit
        An op-amp circuit with nominal parts.
    out : path, optional
        A folder for the KiCad project, bom.csv, board.cir, the schematic and bringup.html.
    x0, starts, tolerance, settle_within, rng, workers
        As for `verify`.
    boards : int
        The number of Monte Carlo samples that show how far the answer and the test points stray.
    accuracy : float or str
        The limit on the error, as a fraction of full scale.
    inputs : path or array_like, optional
        A table of the live inputs. Without one, those that are not set are tried over their whole
        range, its ends included.
    calibrate : bool, optional
    refine : int, optional
        Both default to the hardware's design. Either adds a connector for trim DACs.

    Returns
    -------
    BoardOrder
    """
    judge = Judge.checked(checked(circuit).problem, accuracy, tolerance)
    folder = None if out is None else prepare(out)
    order = check_pcb(
        circuit,
        judge,
        x0=x0,
        starts=starts,
        samples=boards,
        inputs=inputs,
        settle_within=settle_within,
        calibrate=calibrate,
        refine=refine,
        rng=rng,
        workers=workers,
    )
    if folder:
        report(order, folder)
    return order
