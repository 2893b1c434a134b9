"""One search on one board, which is what every study repeats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betaincinv

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count, positive
from circuits.common.text import said
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.choice import engine_named
from emulator.search.state import SearchState
from emulator.search.strategies import Paper, strategy_named
from emulator.search.supervisor import explore
from emulator.search.trimming import Refinement, calibrate_all, refine_all, trimming_of
from emulator.studies.cases.optimum import Attempt, Referee
from emulator.transients.noise import noise_shift
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory

OUTCOMES = ("success", "offset", "wrong basin", "unstable", "unsettled", "failed")
_UNSTABLE = ("oscillating", "saturated")


@dataclass(frozen=True)
class SearchSettings:
    """How the supervisor runs in each case."""

    networks: int
    max_iter: int
    strategy: str | Paper
    time_shared: bool
    engine: str
    x0: list[list[float]] | None
    t_stop: float | None
    calibrate: bool
    refine: int

    @classmethod
    def checked(
        cls,
        circuit: Circuit,
        networks: int | None = None,
        max_iter: int | None = None,
        strategy: str | Paper = "scout",
        time_shared: bool = False,
        engine: str = "ngspice",
        x0: Any = None,
        t_stop: float | str | None = None,
        calibrate: bool | None = None,
        refine: int | None = None,
    ) -> "SearchSettings":
        return cls(
            count(
                checked(circuit).problem.networks if networks is None else networks,
                "networks",
                caps.NETWORKS,
            ),
            count(100 if max_iter is None else max_iter, "max_iter", caps.ITERATIONS),
            strategy_named(strategy),
            bool(time_shared),
            engine_named(engine).name,
            None if x0 is None else circuit.problem.starts(x0).tolist(),
            None if t_stop is None else positive(t_stop, "s", "t_stop"),
            *trimming_of(circuit, calibrate, refine),
        )

    @property
    def modelled(self) -> bool:
        """Its engine is a model of the parts, which ngspice must check."""
        return engine_named(self.engine).modelled

    @property
    def batch(self) -> int:
        """How many boards go to a worker at once."""
        return 16 if self.modelled else 1

    @property
    def trimming(self) -> str:
        """What a result must say of the digital help that its answers had."""
        sentences = said(
            self.calibrate and "Each network was calibrated once.",
            self.refine
            and f"Each answer was refined, with up to {self.refine} gradient(s) from the controller.",
        )
        return " ".join(sentences)

    def screening(self, board: OpAmpCircuit) -> "SearchSettings":
        """The same on the quickest engine that can model these parts."""
        return replace(self, engine="ngspice" if board.vendor_models else "blocks")

    @property
    def in_ngspice(self) -> "SearchSettings":
        return replace(self, engine="ngspice")


def board_of(circuit: Circuit, study: str, search: SearchSettings) -> OpAmpCircuit:
    if not isinstance(board := engine_named(search.engine).subject(circuit), OpAmpCircuit):
        raise InputError(
            f"{study} is about real parts. Give hardware, such as precision, and the engine ngspice or blocks."
        )
    return board.trimmable if search.calibrate or search.refine else board


def whole_seed(rng: Any) -> int:
    """A study must be able to repeat itself, so it takes no Generator."""
    return count(rng, "A study's seed", 2**63, least=0)


def seeds(seed: int, size: int, name: str) -> list[int]:
    size = count(size, f"The number of {name}", caps.STUDY_CASES)
    return np.random.SeedSequence(seed).generate_state(size).tolist()


def interval(successes: int, trials: int) -> list[float]:
    """Clopper and Pearson's exact 95 % interval."""
    low = betaincinv(successes, trials - successes + 1, 0.025) if successes else 0.0
    high = betaincinv(successes + 1, trials - successes, 0.975) if successes < trials else 1.0
    return [float(low), float(high)]


def attempt(
    circuit: Circuit, search: SearchSettings, referee: Referee, seed: int, board: int | None = None
) -> Attempt:
    """Search from `seed` on the circuit as it is, or on its built `board`, with errors and noise."""
    return search_with(copies_of(circuit, search, board), search, referee, seed, board)


def copies_of(circuit: Circuit, search: SearchSettings, board: int | None) -> list[Circuit]:
    """The networks that a search has, each calibrated once if that is asked for."""
    copies = (
        [circuit]
        if board is None
        else circuit.group(board, 1 if search.time_shared else search.networks)
    )
    return (
        [done.circuit for done in calibrate_all(copies, Simulator(search.engine))]
        if search.calibrate
        else copies
    )


def search_with(
    copies: list[Circuit], search: SearchSettings, referee: Referee, seed: int, noise: int | None
) -> Attempt:
    """`noise` seeds the noise on the last reading."""
    copies = [referee.hold(copy) for copy in copies]
    search_state = SearchState(copies, Simulator(search.engine, rough=True), search.t_stop)
    explore(
        search_state,
        seed,
        networks=search.networks,
        max_iter=search.max_iter,
        strategy=search.strategy,
        x0=search.x0,
    )
    best = search_state.best
    assert best is not None
    (answer,) = refine_all(
        [best.network], [search_state.confirm(best)], search.refine, Simulator(search.engine)
    )
    overhead = best.network.reset_time + best.network.readout_time
    cycles = sum(float((overhead + step.durations).sum()) for step in search_state.history)
    return Attempt.of(
        _read_out(answer, search.engine, referee, noise),
        {
            "network": copies.index(best.network),
            "nit": len(search_state.history),
            "transients": search_state.counts.total() + answer.transients,
            "failed_runs": search_state.counts["failed"],
            "unstable_runs": sum(search_state.counts[verdict] for verdict in _UNSTABLE),
            "missed_better": search_state.missed_better(best.x),
            "circuit_time": float(search_state.circuit_time) + answer.circuit_time,
            "shared_time": cycles + answer.circuit_time,
        },
    )


def release(
    copies: Sequence[Circuit],
    starts: np.ndarray,
    search: SearchSettings,
    referee: Referee,
    noises: Sequence[int | None],
) -> list[Attempt]:
    """Each copy alone, from its start in the right basin, so that the parts are judged and not the search."""
    copies, simulator = [referee.hold(copy) for copy in copies], Simulator(search.engine)
    runs = simulator.run(copies, starts)
    answers = refine_all(copies, runs, search.refine, simulator)
    return [
        Attempt.of(_read_out(answer, search.engine, referee, noise), _one_cycle(run, answer))
        for run, answer, noise in zip(runs, answers, noises)
    ]


def _one_cycle(run: Trajectory, answer: Refinement) -> Attempt:
    """The books of a search that is a single release."""
    circuit, settled = answer.circuit, run.settling_time()
    seconds = (
        circuit.reset_time
        + (float(run.t[-1]) if settled is None else settled)
        + circuit.readout_time
    )
    return Attempt.of(
        {"network": 0, "nit": 1, "transients": 1 + answer.transients, "missed_better": False},
        {
            "failed_runs": int(run.verdict == "failed"),
            "unstable_runs": int(run.verdict in _UNSTABLE),
        },
        dict.fromkeys(("circuit_time", "shared_time"), seconds + answer.circuit_time),
    )


def _read_out(answer: Refinement, engine: str, referee: Referee, noise: int | None) -> Attempt:
    """What the controller reads at the end of the last run."""
    circuit, run = answer.circuit, answer.run
    x, verdict, message, moved = run.reading, run.verdict, run.message, 0.0
    if noise is not None and isinstance(circuit, OpAmpCircuit) and verdict == "settled":
        shift = noise_shift(circuit, run.x[-1], run.settling_time() or 0.0, noise, engine)
        if shift is None:
            verdict, message = "failed", "The run with noise gave up."
        elif shift.any():
            x = circuit.answer(circuit.dynamics.to_state(run.x[-1] + shift))
            moved = float(np.abs(shift / circuit.problem.width).max())
    cells = {
        "x": x.tolist(),
        "fun": circuit.problem.fun(x),
        "verdict": verdict,
        "settling_time": run.settling_time(),
    }
    optional = {"gradients": answer.gradients, "inputs": circuit.problem.inputs.values.tolist()}
    cells |= {"noise": moved, "basin": referee.basin(x), "message": message}
    return Attempt.of(cells, {key: value for key, value in optional.items() if value})
