"""Reports the result of `board`, and writes the instructions for bringing the PCB up."""

from __future__ import annotations

from collections.abc import Iterator

from circuits.circuit.datasheet import Illustration
from circuits.common.quantities import engineering, percent
from emulator.opamp.pcb import BoardOrder
from emulator.reports.data import table_csv
from emulator.reports.drawing import MOST_RUNS, picture
from emulator.reports.errors import error_details, error_facts, variables_table
from emulator.reports.kind import Kind
from emulator.reports.kinds.verification import run_rows
from emulator.reports.page import page
from emulator.reports.run_plots import transients
from emulator.reports.summary import (
    PERCENT,
    Headline,
    Summary,
    SummaryTable,
    filled,
    show,
    summary_of,
)
from emulator.transients.trajectory import Trajectory

_CURRENT_LIMIT_MARGIN = 1.5
"""Over the peak current. The ICs' own currents are typical values, and not limits."""


def _summary(result: BoardOrder) -> Summary:
    problem = result.design.problem
    rows = run_rows(result.runs)
    tables = [
        SummaryTable(
            "Runs of board.cir, with nominal parts (errors in % of full scale)",
            rows,
            [
                *filled(rows, "inputs"),
                "x0",
                "x",
                *filled(rows, "refined"),
                "verdict",
                "error",
                "settling_time",
            ],
            brief=False,
        ),
        SummaryTable(
            "Why it cannot be built",
            [{"what": text} for text in result.missing],
            ["what"],
            labels={"what": "missing"},
        ),
        variables_table(problem, result.errors, result.tolerances),
        SummaryTable(
            "Functions that are approximated with analog multipliers",
            result.approximations,
            ["term", "circuit", "multipliers", "error", "shift"],
            {"shift": PERCENT},
            brief=False,
            labels={"error": "error of the function", "shift": "moves the optimum by"},
        ),
        _ratings_table(result),
        _parts_table(result),
    ]
    details = error_details(result.errors)
    return summary_of(result, "PCB", tables, _facts(result), details, has_limits=True)


def _ratings_table(result: BoardOrder) -> SummaryTable:
    rows = []
    for row in result.ratings or ():
        amounts = {column: engineering(row[column], row.unit) for column in ("worst", "rating")}
        rows.append(row | amounts)
    return SummaryTable(
        "Ratings: each that is exceeded, and of each kind the one with the least margin",
        rows,
        ["stress", "part", "worst", "rating", "passed"],
        brief=False,
    )


def _parts_table(result: BoardOrder) -> SummaryTable:
    """bom.csv has each footprint's whole name, which is too long a word for a page."""
    rows = []
    for row in result.bom:
        _, _, name = row["footprint"].rpartition(":")
        rows.append(row | {"footprint": name.replace("_", " ")})
    return SummaryTable("Bill of materials", rows, list(rows[0]), brief=False)


def _facts(result: BoardOrder) -> dict[str, str]:
    part_count = sum(row["quantity"] for row in result.bom)
    facts = {
        "buildable": show(result.buildable),
        "parts": f"{part_count}, of {len(result.bom)} kinds; {result.packages} are ICs",
    }
    facts |= error_facts(
        "worst error",
        result.design.problem,
        result.error,
        result.errors,
        result.limits.get("error"),
        result.tolerances,
    )
    facts["longest settling"] = show(result.settling_time, "s")
    if result.supplies:
        facts["supplies"] = _supplies(result)
    if result.powers_up is not None:
        facts["power-up from zero"] = "passed" if result.powers_up else "failed"
    if result.recovery_time is not None:
        facts["after an overload"] = f"settles again in {show(result.recovery_time, 's')}"
    if result.drawn_errors:
        facts["with mismatch"] = _mismatch(result)
    facts["left to you"] = "routing. No PCB has yet been built from such files."
    return facts


def _supplies(result: BoardOrder) -> str:
    return "; ".join(
        f"{row.volts:+g} V at {engineering(row.current, 'A', 2)} "
        f"(at most {engineering(row.peak, 'A', 2)})"
        for row in result.supplies or ()
    )


def _power_step(result: BoardOrder) -> str:
    check = "Check the rails and the references."
    if not result.supplies:  # as in a result of an earlier release
        return f"Connect only the supplies, with a current limit. {check}"
    limit = _CURRENT_LIMIT_MARGIN * max(row.peak for row in result.supplies)
    return (
        f"Connect only the supplies, with a current limit of {engineering(limit, 'A', 2)}. "
        f"The expected supply current is: {_supplies(result)}. These voltages allow for the "
        f"diodes that guard against a reversed supply. {check}"
    )


def _mismatch(result: BoardOrder) -> str:
    samples = len(result.drawn_errors)
    errors = [error for error in result.drawn_errors if error is not None]
    limit = result.limits["error"]
    within = sum(error <= limit for error in errors)
    text = f"{within} of {samples} untrimmed Monte Carlo samples are within {percent(limit)}"
    if errors:
        text += f"; the worst error is {percent(max(errors))}"
    if len(errors) < samples:
        text += f"; {samples - len(errors)} did not settle"
    return text


def _bring_up_page(result: BoardOrder) -> str:
    steps = {
        "1. Power": _power_step(result),
        "2. Hold": (
            "Drive each connector pin as the column “apply” says. The reset now holds the network "
            f"at {show(result.x0)}, with its loop open. Check the test points against the column "
            "“held”, from the top. The first stage that is wrong, though its inputs are right, "
            "has the fault."
        ),
        "3. Release": (
            f"After at least {engineering(result.reset_time, 's')} of reset, open the reset "
            "switches, and at once close the run switches. The network should settle at "
            f"{show(result.x)}. Check the test points against the column “settled”."
        ),
    }
    points = [
        row
        | {
            "held": _volts(row.held),
            "within": _volts(row.within, "± "),
            "at_rest": _volts(row.at_rest),
        }
        for row in result.test_points
    ]
    connections = result.connections
    tables = [
        SummaryTable("Connectors (every other pin is a ground)", connections, list(connections[0])),
        SummaryTable(
            "Test points, against GND", points, list(points[0]), labels={"at_rest": "settled"}
        ),
    ]
    message = (
        "These voltages are what ngspice finds in board.cir. "
        "“Within” is three standard deviations of “held”, over Monte Carlo samples."
    )
    if not result.passed:
        message = result.message
    title = f"PCB: {result.design.problem.name}"
    summary = Summary(title, Headline.BRING_UP, result.passed, message, steps, tables)
    return page(summary, most_rows=len(points) + len(connections))


def _volts(value: float | None, prefix: str = "") -> str:
    """To the millivolt, as a meter shows it."""
    return show(None) if value is None else f"{prefix}{value:.3f} V"


def _files(result: BoardOrder) -> dict[str, str]:
    return result.files | {
        "bom.csv": table_csv(result.bom),
        "testpoints.csv": table_csv(result.test_points),
        "bringup.html": _bring_up_page(result),
    }


def _runs(result: BoardOrder) -> list[Trajectory]:
    return [run.trajectory for run in result.runs]


def _pictures(result: BoardOrder) -> Iterator[Illustration]:
    caption = "The runs of board.cir, as read at the output connector."
    runs = _runs(result)[:MOST_RUNS]
    yield picture("transients", caption, transients, runs, result.design.problem)


KIND = Kind(BoardOrder, _summary, _pictures, _runs, files=_files)
