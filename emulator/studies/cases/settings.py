"""The arguments that all studies share, checked once before any case runs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count, positive
from emulator.engines.choice import engine_named
from emulator.search.strategies import AnyStrategy, Paper, strategy_named
from emulator.search.trimming import trimming_of
from emulator.studies.cases.own_strategy import FrozenStrategy

_DEFAULT_ITERATIONS = 100
# The fast model finishes a sample so soon that sending them to a worker one by one would dominate.
_FAST_MODEL_BATCH = 16


@dataclass(frozen=True)
class SearchSettings:
    """How the supervisor runs in each case. The fields' names are keys in stored journals."""

    networks: int
    max_iter: int
    strategy: str | Paper | FrozenStrategy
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
        strategy: AnyStrategy = "scout",
        time_shared: bool = False,
        engine: str = "ngspice",
        x0: ArrayLike | None = None,
        t_stop: float | str | None = None,
        calibrate: bool | None = None,
        refine: int | None = None,
    ) -> Self:
        """Check a study's arguments, which `yield_study` describes, and fill in the defaults."""
        problem = checked(circuit).problem
        if networks is None:
            networks = problem.networks
        if max_iter is None:
            max_iter = _DEFAULT_ITERATIONS
        calibrates, rounds = trimming_of(circuit, calibrate, refine)
        named = strategy_named(strategy)
        return cls(
            networks=count(networks, "networks", caps.NETWORKS),
            max_iter=count(max_iter, "max_iter", caps.ITERATIONS),
            strategy=named if isinstance(named, str | Paper) else FrozenStrategy.of(named),
            time_shared=bool(time_shared),
            engine=engine_named(engine).name,
            x0=None if x0 is None else problem.starts(x0).tolist(),
            t_stop=None if t_stop is None else positive(t_stop, "s", "t_stop"),
            calibrate=calibrates,
            refine=rounds,
        )

    def fresh_strategy(self) -> AnyStrategy:
        """The strategy for one search. It remembers nothing of any other."""
        if isinstance(self.strategy, FrozenStrategy):
            return self.strategy.fresh()
        return self.strategy

    @property
    def modelled(self) -> bool:
        """Whether the engine is a fast model of the parts, whose results ngspice must check."""
        return engine_named(self.engine).modelled

    @property
    def batch_size(self) -> int:
        """How many samples go to a worker at once."""
        return _FAST_MODEL_BATCH if self.modelled else 1

    @property
    def copies(self) -> int:
        """How many physical copies of the circuit a search needs."""
        return 1 if self.time_shared else self.networks

    def in_ngspice(self) -> Self:
        """The same settings, with ngspice as the engine."""
        return replace(self, engine="ngspice")

    def on_fastest_engine(self, circuit: Circuit) -> Self:
        """The same settings, with the fastest engine that models this circuit's parts."""
        has_fast_model = circuit.supports(Capability.FAST_MODEL)
        return replace(self, engine="blocks" if has_fast_model else "ngspice")

    def simulates_parts(self, circuit: Circuit) -> bool:
        """Whether the circuit has real parts, and the engine does not leave them out."""
        return not engine_named(self.engine).subject(circuit).exact

    def require_parts(self, circuit: Circuit, study: str) -> None:
        """Refuse a study, by name, that means nothing on ideal sources."""
        if not self.simulates_parts(circuit):
            raise InputError(
                f"{study} is about real parts, and this run would simulate none. Give hardware, "
                "such as precision, and use the engine ngspice or blocks."
            )

    def with_trim_dacs(self, circuit: Circuit) -> Circuit:
        """The circuit with trim DACs added, if these settings calibrate or refine it."""
        if not (self.calibrate or self.refine) or circuit.exact:
            return circuit
        return circuit.trimmable

    def trimming_notes(self, circuit: Circuit) -> list[str]:
        """What a result must say of the digital help that its answers had."""
        if (self.calibrate or self.refine) and not self.simulates_parts(circuit):
            return ["Ideal sources have no errors to trim, so nothing was calibrated or refined."]
        notes = []
        if self.calibrate:
            notes.append("Each network was calibrated once.")
        if self.refine:
            notes.append(
                f"Each answer was refined, with up to {self.refine} gradient(s) from the "
                "controller."
            )
        return notes


def checked_seed(rng: object) -> int:
    """A study must be able to repeat itself, so its seed is a whole number and no Generator."""
    return count(rng, "A study's seed", 2**63, least=0)


def spawn_seeds(seed: int, size: int, name: str) -> list[int]:
    """An independent seed for each of `size` cases. `name` is what an error calls the cases."""
    size = count(size, f"The number of {name}", caps.STUDY_CASES)
    return np.random.SeedSequence(seed).generate_state(size).tolist()
