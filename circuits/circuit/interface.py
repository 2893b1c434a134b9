"""A compiled network: what every engine runs, and what the designer exports."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count, positive
from circuits.common.regions import survey
from circuits.common.text import comment
from circuits.graph.numeric import DropsCaches
from circuits.networks.dynamics import Dynamics
from circuits.problems.problem import Problem
from circuits.spice import decks, subcircuit
from circuits.spice.options import Solver

if TYPE_CHECKING:
    from circuits.spice.vendor import VendorModel
    from circuits.technologies.opamp.spec import Hardware


_SAME: Any = ...


@dataclass(frozen=True, eq=False, repr=False)
class Circuit(DropsCaches, ABC):
    """Make one with `build`."""

    dynamics: Dynamics
    epsilon: float
    hardware: Hardware | None
    notes: tuple[str, ...]
    """Every automatic choice, and why it was made."""
    epsilon_was_chosen: bool
    builder: Callable[..., Circuit]
    """What made it, and can make it again."""
    seed: tuple[int, int] | None = field(default=None, kw_only=True)
    """The board's seed and the network's number on it, if its errors were drawn."""

    solver: ClassVar[Solver]
    horizon: ClassVar[float]
    """The length of a first attempt to settle, in eps."""

    def __repr__(self) -> str:
        return (
            f"<Circuit for {self.problem.name!r}: {self.level_name}, epsilon = {self.epsilon:g} s>"
        )

    @property
    def problem(self) -> Problem:
        return self.dynamics.problem

    @property
    def level_name(self) -> str:
        return self.hardware.name if self.hardware else "behavioral"

    def netlist(self, x0: Any = None, t_stop: Any = None) -> str:
        """A deck for `ngspice -b`, which prints the end state as final_0, final_1, ..."""
        duration = (
            self.horizon * self.epsilon if t_stop is None else positive(t_stop, "s", "t_stop")
        )
        final = decks.report(
            self, "final", [f"v(s{i})[last]" for i in range(len(self.dynamics.free))]
        )
        control = decks.tried(self.attempts(duration), final)
        start = ["", "* start", *self.stimulus(self.start(x0)), *self.held_inputs, ""]
        return "\n".join([*decks.header(self), *self.body, *start, *control])

    def to_pyspice(self, x0: Any = None) -> Any:
        """A PySpice Circuit that starts at x0. State i is node s<i>; `states` and `dynamics.to_problem` unscale it."""
        from circuits.spice.pyspice import make_circuit

        lines = [
            *self.body,
            *self.stimulus(self.start(x0)),
            *self.held_inputs,
            self.options(self.solver),
        ]
        return make_circuit(comment(self.problem.name), lines)

    def subcircuit(self, x0: Any = None, name: str | None = None) -> str:
        """A library with this circuit as a `.subckt`. Its pins: the live inputs, x, reset (to x0), vcc and vee."""
        dynamics, span = self.dynamics, self.dynamics.frame.inputs
        given = zip(self.problem.inputs.names, span.center, span.width / 2, self.input_scale)
        read = zip(dynamics.names, dynamics.center, dynamics.half_width, self.volts)
        inputs, outputs = (
            [
                subcircuit.SubcircuitPin(
                    comment(text), f"{letter}{k}", center, (half or 1.0) / volts, abs(volts)
                )
                for k, (text, center, half, volts) in enumerate(pins)
            ]
            for letter, pins in (("p", given), ("s", read))
        )
        if name is not None and not re.fullmatch(r"[A-Za-z]\w{0,60}", str(name), re.ASCII):
            raise InputError(
                f"{name!r:.60} cannot name a subcircuit. Use a letter, then letters, digits and _."
            )
        lines = [*self.body, "", "* reset", *self.resettable(self.start(x0))]
        name = name or subcircuit.name_for(self.problem.name)
        advice = ["* The emulator runs it with", f"* {self.options(self.solver)}"]
        library = subcircuit.library(name, lines, inputs, outputs, dynamics.form.leaves_set)
        return "\n".join([*decks.header(self), *advice, *library])

    def playback(
        self,
        state: np.ndarray,
        times: np.ndarray,
        inputs: np.ndarray,
        readings: np.ndarray,
        max_step: float,
    ) -> str:
        """A deck in which the inputs run through rows at `times`, in seconds from the release.

        It prints x at the k-th of `readings` as read<k>_0, read<k>_1, ..., and the last also as final_0, ...
        """
        volts, clock = self.input_volts(self.dynamics.scaled(inputs)), times + self.reset_time
        sources = [decks.source(f"p{j}", clock, column) for j, column in enumerate(volts.T)]
        first, commands = 1e-3 * self.epsilon, []  # under uic, ngspice leaves t = 0 out
        for k, time in enumerate(readings.tolist()):
            converting, values = self.sampling(self.reset_time + max(time, first))
            commands += [*converting, *decks.report(self, f"read{k}", values)]
        commands += decks.report(self, "final", values)
        attempts = self.attempts(max(readings[-1], first) * (1 + 1e-6), max_step)
        lines = [
            *self.body,
            "",
            "* start",
            *self.stimulus(state),
            "",
            "* the live inputs",
            *sources,
            "",
        ]
        return "\n".join([*decks.header(self), *lines, *decks.tried(attempts, commands)])

    def sampling(self, time: float) -> tuple[list[str], list[str]]:
        """ngspice commands that read the variables' nodes at `time`, and an expression for each one's volts."""
        variables = range(len(self.dynamics.free))
        return [f"meas tran held{i} find v(s{i}) at={time:.15g}" for i in variables], [
            f"held{i}" for i in variables
        ]

    def resettable(self, state: np.ndarray) -> list[str]:
        """In place of `stimulus`: lines that keep the circuit at `state` while the node `hold` is at 1 V."""
        return [
            f"Bhold{i} s{i} 0 I=1e4*v(hold)*(v(s{i})-({value!r}))"
            for i, value in enumerate(state.tolist())
        ]

    def attempts(
        self, duration: float, max_step: float | None = None, solver: Solver | None = None
    ) -> list[tuple[str, str]]:
        """The options and the analysis of a run, and then of each more patient try, as the emulator makes them."""
        solver = solver or self.solver
        patient = solver._replace(abstol=1e3 * solver.abstol, newton=10 * solver.newton)
        patient = patient._replace(shunted=bool(self.vendor_models))
        other = patient._replace(method="trap" if patient.method == "gear" else "gear")
        step = min(max_step or duration, duration / 500)
        return [
            (self.options(solver), self.analysis(duration, max_step)),
            (self.options(patient), self.analysis(duration, step, from_zero=True)),
            (self.options(other), self.analysis(duration, step)),
        ]

    @property
    def vendor_models(self) -> list[VendorModel]:
        return list(self.hardware.vendor_models.values()) if self.hardware else []

    def start(self, x0: Any = None) -> np.ndarray:
        """The state that a reset to x0 leaves."""
        # The centre would be a poor default: it is the camel's saddle, and many a problem's answer.
        starts = survey(self.problem.region)[:1] if x0 is None else self.problem.starts(x0)
        if len(starts) != 1:
            raise InputError(
                f"One transient takes one start, not {len(starts)}. Give one value for each variable."
            )
        return self.dynamics.to_state(starts[0])

    def states(self, volts: np.ndarray) -> np.ndarray:
        return volts / self.volts

    def answer(self, states: np.ndarray) -> np.ndarray:
        """x as the controller reads it, at a state or at each row."""
        return self.problem.region.project(self.dynamics.to_problem(self.reading(states)))

    def at(self, inputs: Any) -> Circuit:
        """The same netlist, with the live inputs held at other values: a row of all of them, or some by name."""
        return replace(self, dynamics=self.dynamics.at(inputs))

    def input_volts(self, scaled: np.ndarray) -> np.ndarray:
        """What the sources Vp<j> put on the nodes p<j>, for inputs that are scaled to -1..1."""
        return scaled

    @property
    def input_scale(self) -> np.ndarray:
        """Volts for a scaled input of 1."""
        return np.ones(len(self.problem.inputs))

    @property
    def input_time(self) -> float:
        """Seconds that an input takes to reach a new value."""
        return 1e-3 * self.epsilon

    @property
    def held_inputs(self) -> list[str]:
        """The sources of the live inputs."""
        return [
            f"Vp{j} p{j} 0 {volts!r}"
            for j, volts in enumerate(self.input_volts(self.dynamics.inputs).tolist())
        ]

    def rebuilt(
        self,
        *,
        problem: Problem = _SAME,
        hardware: Any = _SAME,
        epsilon: float | str | None = _SAME,
        form: int | str = _SAME,
        gain: float | Sequence[float] | None = _SAME,
        smoothing: float | None = _SAME,
    ) -> Circuit:
        """The same design, with other arguments of `build`."""
        dynamics = self.dynamics
        uneven = (
            None if "gain" in dynamics.chosen else dynamics.gain.tolist()
        )  # ours are chosen anew
        arguments = {
            "problem": (problem, self.problem),
            "hardware": (hardware, self.hardware),
            "epsilon": (epsilon, self.epsilon),
            "form": (form, dynamics.form.name),
            "gain": (gain, uneven if np.ptp(dynamics.gain) else float(dynamics.gain[0])),
            "smoothing": (smoothing, dynamics.smoothing),
        }
        built = self.builder(
            **{name: old if new is _SAME else new for name, (new, old) in arguments.items()}
        )
        return built.drawn(*self.seed) if self.seed else built

    @abstractmethod
    def drawn(self, seed: int, network: int = 0) -> Circuit:
        """One network of the built board `seed`, with every part's error drawn."""

    @abstractmethod
    def improvements(self) -> Iterator[tuple[str, Circuit]]:
        """For each non-ideality, its name and the circuit without it."""

    def group(self, seed: int, networks: int | None = None) -> list[Circuit]:
        """Every network of the built board `seed`, for `minimize`."""
        size = count(
            self.problem.networks if networks is None else networks, "networks", caps.NETWORKS
        )
        seed = count(seed, "A board's seed", 2**63, least=0)
        return [self.drawn(seed, network) for network in range(size)]

    @property
    @abstractmethod
    def volts(self) -> np.ndarray:
        """Volts on each state's node for one unit of state."""

    @property
    @abstractmethod
    def body(self) -> list[str]:
        """Subcircuits and elements, with no start."""

    @abstractmethod
    def stimulus(self, state: np.ndarray) -> list[str]:
        """The lines that start a deck from `state`."""

    @abstractmethod
    def reseed(self, state: np.ndarray) -> list[str]:
        """The commands that start a loaded deck from `state`."""

    @abstractmethod
    def options(self, solver: Solver) -> str: ...

    @abstractmethod
    def analysis(
        self, duration: float, max_step: float | None = None, from_zero: bool = False
    ) -> str:
        """`from_zero` powers the circuit up from 0 V, where it would otherwise start from an operating point."""

    @property
    @abstractmethod
    def nodes(self) -> list[str]:
        """The nodes that a run records: the states, and then any others."""

    @property
    @abstractmethod
    def reset_time(self) -> float:
        """Seconds from the start of a deck to the release."""

    @property
    @abstractmethod
    def readout_time(self) -> float: ...

    @abstractmethod
    def reading(self, states: np.ndarray) -> np.ndarray:
        """What the supervisor is told when the network rests at `states`."""

    @property
    @abstractmethod
    def ideal(self) -> Circuit:
        """The same equation at the same eps, from ideal sources."""

    def _transient(self, duration: float, max_step: float | None) -> str:
        step = min(max_step or duration, duration / 12)
        return f"tran {min(1e-3 * self.epsilon, step):.12g} {self.reset_time + duration:.15g} 0 {step:.12g}"


def checked(circuit: object) -> Circuit:
    if not isinstance(circuit, Circuit):
        raise InputError(f"Expected a Circuit, not {circuit!r:.60}. Make one with build(problem).")
    return circuit
