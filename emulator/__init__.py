"""Runs the circuits that `circuits.build` makes, and judges them.

`minimize` searches for a global optimum, and `transient` makes one run. `verify`, `compare`,
`limits` and `track` check a circuit. `sweep`, `yield_study`, `budget`, `cost` and `design` help to
choose its parts. `report`, `save`, `export` and `board` write files.

Each name is imported when it is first used, so that the command line starts at once.
"""

from typing import TYPE_CHECKING

from circuits.common.lazy import exporter

if TYPE_CHECKING:
    from emulator.checks.compare import compare
    from emulator.checks.doctor import doctor
    from emulator.checks.limits import limits
    from emulator.checks.networks import compare_networks
    from emulator.checks.recorded.recording import Recording
    from emulator.checks.tracking.track import track
    from emulator.checks.verify import verify
    from emulator.control.closed_loop import closed_loop
    from emulator.control.loop import Loop
    from emulator.engines.extension import characterise
    from emulator.engines.instrument.protocol import Instrument
    from emulator.opamp.design.designer import design
    from emulator.opamp.error_budget import budget
    from emulator.opamp.ordering import board
    from emulator.opamp.simulated_board import SimulatedBoard, SimulatedBoardWithTrims
    from emulator.reports.output import export, report
    from emulator.reports.store import load, save
    from emulator.search.cvxpy_solver import cvxpy_solver
    from emulator.search.rounds import Round, Strategy
    from emulator.search.strategies import Paper
    from emulator.search.supervisor import minimize
    from emulator.studies.costs import cost
    from emulator.studies.reproduce import reproduce
    from emulator.studies.sweeps import sweep
    from emulator.studies.yields import yield_study
    from emulator.transients.simulator import transient
    from emulator.transients.trajectory import Trajectory

__all__ = [
    "Instrument",
    "Loop",
    "Paper",
    "Recording",
    "SimulatedBoard",
    "SimulatedBoardWithTrims",
    "Round",
    "Strategy",
    "Trajectory",
    "board",
    "budget",
    "characterise",
    "closed_loop",
    "compare",
    "compare_networks",
    "cost",
    "cvxpy_solver",
    "design",
    "doctor",
    "export",
    "limits",
    "load",
    "minimize",
    "report",
    "reproduce",
    "save",
    "sweep",
    "track",
    "transient",
    "verify",
    "yield_study",
]

__getattr__ = exporter(
    __name__,
    {
        "Instrument": "engines.instrument.protocol",
        "Loop": "control.loop",
        "Paper": "search.strategies",
        "Recording": "checks.recorded.recording",
        "SimulatedBoard": "opamp.simulated_board",
        "SimulatedBoardWithTrims": "opamp.simulated_board",
        "Round": "search.rounds",
        "Strategy": "search.rounds",
        "Trajectory": "transients.trajectory",
        "board": "opamp.ordering",
        "budget": "opamp.error_budget",
        "characterise": "engines.extension",
        "closed_loop": "control.closed_loop",
        "compare": "checks.compare",
        "compare_networks": "checks.networks",
        "cost": "studies.costs",
        "cvxpy_solver": "search.cvxpy_solver",
        "design": "opamp.design.designer",
        "doctor": "checks.doctor",
        "export": "reports.output",
        "limits": "checks.limits",
        "load": "reports.store",
        "minimize": "search.supervisor",
        "report": "reports.output",
        "reproduce": "studies.reproduce",
        "save": "reports.store",
        "sweep": "studies.sweeps",
        "track": "checks.tracking.track",
        "transient": "transients.simulator",
        "verify": "checks.verify",
        "yield_study": "studies.yields",
    },
)
