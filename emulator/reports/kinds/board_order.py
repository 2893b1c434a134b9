"""The result of `board`."""

from collections.abc import Iterator

from circuits.common.quantities import engineering
from emulator.opamp.pcb import BoardOrder
from emulator.reports.data import table_csv
from emulator.reports.drawing import Picture, picture
from emulator.reports.kind import Kind
from emulator.reports.page import page
from emulator.reports.run_plots import MOST_RUNS, transients
from emulator.reports.summary import Summary, SummaryTable, cells_of, judged_summary, show
from emulator.transients.trajectory import Trajectory


def _summary(result: BoardOrder) -> Summary:
    rows = [
        cells_of(run) | {"message": " ".join(run.failures) or run.trajectory.message}
        for run in result.runs
    ]
    ends = ["x", *["refined"] * any(run.refined is not None for run in result.runs)]
    parts = sum(row["quantity"] for row in result.bom)
    facts = {
        "buildable": show(result.buildable),
        "parts": f"{parts} of {len(result.bom)} kinds, with {result.packages} ICs",
        "error": f"{show(result.error)} of box width; the limit is {result.limits['error']:g}",
        "settling time": show(result.settling_time, "s"),
        **_mismatch(result),
        "left to you": "placing and routing. No such board has been built.",
    }
    approximated = ["term", "circuit", "multipliers", "error", "shift"]
    return judged_summary(
        "OpAmpCircuit", result, facts,
        SummaryTable("Runs of board.cir, with nominal parts", rows, ["x0", *ends, "verdict", "error", "settling_time"]),
        SummaryTable("Missing", [{"what": text} for text in result.missing], ["what"]),
        SummaryTable("Functions made of parts", result.approximations, approximated),
        SummaryTable("Bill of materials", result.bom, list(result.bom[0]), brief=False), judged=True,
    )  # fmt: skip


def _mismatch(result: BoardOrder) -> dict[str, str]:
    if not (drawn := result.drawn_errors):
        return {}
    errors = [error for error in drawn if error is not None]
    good = sum(error <= result.limits["error"] for error in errors)
    worst = f"; the worst error is {show(max(errors))}" if errors else ""
    unsettled = f", and {len(drawn) - len(errors)} did not settle" * (len(errors) < len(drawn))
    return {
        "with tolerances": f"{good} of {len(drawn)} simulated, untrimmed boards meet the limit{worst}{unsettled}"
    }


def _bring_up(result: BoardOrder) -> str:
    volts = lambda value, sign="": "–" if value is None else f"{sign}{value:.3f} V"
    points = [
        {
            **row,
            "held": volts(row.held),
            "within": volts(row.within, "± "),
            "at_rest": volts(row.at_rest),
        }
        for row in result.test_points
    ]
    steps = {
        "1. Power": "Connect the supplies alone, with a current limit. Check the supplies and the references.",
        "2. Hold": "Apply the connectors' column “apply”. The reset now holds the network at "
        f"{show(result.x0)}, with its loop open. Check the column “held” from the top: "
        "the first stage that is wrong, though its inputs are right, has the fault.",
        "3. Release": f"After at least {engineering(result.reset_time, 's')} of reset, open the reset switches, and "
        f"at once close the run switches. The network should rest at {show(result.x)}: the column “at rest”.",
    }
    tables = [
        SummaryTable(
            "Connectors. Each signal has a ground beside it.",
            result.connections,
            list(result.connections[0]),
        ),
        SummaryTable("Test points, against GND", points, list(points[0])),
    ]
    message = "What ngspice finds in board.cir. “Within” is three standard deviations of “held”, over simulated boards."
    title = f"a board for {result.design.problem.name}"
    summary = Summary(
        title,
        "BRING UP",
        result.passed,
        message if result.passed else result.message,
        steps,
        tables,
    )
    return page(summary, [], [], most_rows=len(points) + len(result.connections))


def _files(result: BoardOrder) -> dict[str, str]:
    tables = {"bom.csv": table_csv(result.bom), "testpoints.csv": table_csv(result.test_points)}
    return result.files | tables | {"bringup.html": _bring_up(result)}


def _runs(result: BoardOrder) -> list[Trajectory]:
    return [run.trajectory for run in result.runs]


def _pictures(result: BoardOrder) -> Iterator[Picture]:
    caption = "The runs of board.cir, as read at the outputs' connector."
    yield picture(
        "transients", caption, transients, _runs(result)[:MOST_RUNS], result.design.problem
    )


KIND = Kind(BoardOrder, _summary, _pictures, _runs, files=_files)
