"""`Circuit`: a compiled network, and all that the rest of neurospice may ask of one.

Every technology follows these conventions:

- State i is the node s<i>, which carries `volts[i]` times the scaled state, against ground.
- If the network computes its answer from its states, variable i is on a readout node, by default
  y<i>. x is then read from those nodes, and is never computed from the states' readings.
- Live input j is the node p<j>, which a source named Vp<j> drives.
- A deck holds the circuit at its start for `reset_time`, and then releases it.

A technology must write `body`, `stimulus` and `reseed`. Every other member has a default, and
those of a `Capability` refuse by name until the technology supplies them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from circuits.building import build, compile_dynamics
from circuits.circuit import testbench
from circuits.circuit.capabilities import (
    Capability,
    Labelled,
    Linearisation,
    MonitoredNode,
    Remedies,
)
from circuits.circuit.datasheet import Datasheet, Illustration, Listing, plain_datasheet
from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count, positive
from circuits.common.regions import survey
from circuits.common.text import AnyPath, comment
from circuits.graph.numeric import DropsCaches
from circuits.hardware.registry import BEHAVIORAL
from circuits.networks.dynamics import Dynamics
from circuits.networks.network import Network
from circuits.networks.registry import network_named
from circuits.problems.problem import Problem
from circuits.spice.options import Solver
from circuits.spice.retries import ATTEMPTS

if TYPE_CHECKING:
    from circuits.circuit.trimmable import TrimmableCircuit
    from circuits.drawing.canvas import Canvas
    from circuits.hardware.description import Hardware
    from circuits.spice.pyspice import PySpiceCircuit
    from circuits.spice.vendor import VendorModel

LARGEST_SEED = 2**63
_UNCHANGED: Any = ...
_PRESET_WITH = {Capability.CORNERS: "cmos"}  # for a capability that op-amps lack

# Time steps
_FIRST_STEP = 1e-3  # in ε: short enough to catch the fastest mode that leaves the start
_FEWEST_STEPS = 12  # in a run, so that even a circuit at equilibrium gives a waveform

# What a technology that says nothing is taken to have
_USUAL_LAG = 0.1  # in ε: a loop much slower than this would ring
_USUAL_CAPACITANCE = 1e-12  # farads. Too small a guess only makes the steps shorter.
_INPUT_RISE = 1e-3  # in ε: an ideal source, but no jump that would stop the solver


@dataclass(frozen=True, eq=False, repr=False)
class Circuit(DropsCaches, ABC):
    """A network compiled for one technology. Make one with `build`.

    Attributes
    ----------
    epsilon : float
        The network's time constant, in seconds.
    hardware : Hardware or None
        What it is built from. None for a behavioural circuit.
    notes : tuple of str
        Every automatic choice, and why it was made.
    seed : tuple of int or None
        For a Monte Carlo sample, its seed and the number of this network in it.
    """

    dynamics: Dynamics
    epsilon: float
    hardware: Hardware | None
    notes: tuple[str, ...]
    epsilon_was_chosen: bool
    seed: tuple[int, int] | None = field(default=None, kw_only=True)

    exact: ClassVar[bool] = False
    """It follows the network's equation exactly, with no lag, offset, rail or converter."""
    shows_further_states: ClassVar[bool] = True
    """Its runs give the states beyond the variables, such as the dual variables."""
    capabilities: ClassVar[frozenset[Capability]] = frozenset({Capability.TIME_CONSTANT})
    advice: ClassVar[Remedies] = Remedies()
    solver: ClassVar[Solver] = Solver(step_error=1e-7, newton=1e-4, method="gear", abstol=1e-9)
    """Gear's method, since the trapezoidal rule rings on poles far faster than the step."""
    horizon: ClassVar[float] = 200.0
    """The length of a first attempt to settle, in ε."""
    reseeded_fields: ClassVar[tuple[str, ...]] = ("dynamics",)
    """The fields that change with inputs and trims, whose whole effect `reseed` sets.

    Circuits that differ only in these share one loaded deck.
    """

    def __repr__(self) -> str:
        return (
            f"<Circuit for {self.problem.name!r}: {self.level_name}, epsilon = {self.epsilon:g} s>"
        )

    @property
    def problem(self) -> Problem:
        """The problem that it solves."""
        return self.dynamics.problem

    @property
    def level_name(self) -> str:
        """The name of its hardware, or "behavioral"."""
        return self.hardware.name if self.hardware else BEHAVIORAL

    # Decks that run without the emulator

    def netlist(self, x0: ArrayLike | None = None, t_stop: float | str | None = None) -> str:
        """Return a deck for ``ngspice -b``, which prints the end state as final_0, final_1, ...

        Parameters
        ----------
        x0 : array_like, optional
            The start, in the problem's units. The default is a fixed point inside the bounds.
        t_stop : float or str, optional
            Seconds from the release to the end. The default gives most circuits time to settle.
        """
        duration = self.usual_duration if t_stop is None else positive(t_stop, "s", "t_stop")
        return testbench.netlist(self, self.start(x0), duration)

    def to_pyspice(self, x0: ArrayLike | None = None) -> PySpiceCircuit:
        """Return a PySpice circuit that starts at `x0`, in the problem's units.

        State i is the node s<i>. The header of `netlist` gives its scale.
        """
        from circuits.spice.pyspice import make_circuit  # PySpice is slow to import

        sources = [*self.stimulus(self.start(x0)), *self.held_inputs]
        lines = [*self.body, *sources, self.options(self.solver)]
        return make_circuit(comment(self.problem.name), lines)

    def subcircuit(
        self, x0: ArrayLike | None = None, name: str | None = None, *, start_pins: bool = False
    ) -> str:
        """Return a SPICE library that holds this circuit as a ``.subckt``.

        Its pins are the live inputs, the variables, reset, vcc and vee.

        Parameters
        ----------
        x0 : array_like, optional
            Where the reset pin holds it, in the problem's units.
        name : str, optional
            Of the subcircuit. The default is made from the problem's name.
        start_pins : bool
            Add the subcircuit `name`_start, which takes each variable's start from a further pin.
        """
        return testbench.subcircuit(self, self.start(x0), name, start_pins)

    def replay(self, starts: ArrayLike, durations: ArrayLike) -> str:
        """Return one deck that runs from each start in turn: reset, release, settle and read.

        It prints the readings of cycle k as read<k>_0, read<k>_1, ..., and those of the last
        cycle also as final_0, final_1, ...

        Parameters
        ----------
        starts : array_like
            A row for each cycle, in the problem's units.
        durations : float or array_like
            Seconds from the release to the reading: one for all cycles, or one for each.
        """
        states = self.dynamics.to_state(self.problem.starts(starts))
        return self.replay_deck(states, testbench.cycle_durations(durations, len(states)))

    def replay_deck(self, states: np.ndarray, durations: np.ndarray) -> str:
        """`replay` for checked arguments. By default, each cycle is a transient of its own."""
        return testbench.replay(self, states, durations)

    def playback(
        self,
        state: np.ndarray,
        times: np.ndarray,
        inputs: np.ndarray,
        readings: np.ndarray,
        max_step: float,
    ) -> str:
        """A deck in which the live inputs pass through the rows of `inputs` at `times`.

        It prints x at each of the times `readings`, as `replay` does. All times are in seconds
        from the release.
        """
        return testbench.playback(self, state, times, inputs, readings, max_step)

    # Related circuits

    def at(self, inputs: ArrayLike | Mapping[str, float]) -> Self:
        """Return the same netlist, with its live inputs held at other values.

        Parameters
        ----------
        inputs : array_like or mapping
            A value for every input, or some of them by name, in the problem's units.
        """
        return replace(self, dynamics=self.dynamics.at(inputs))

    def rebuilt(
        self,
        *,
        problem: Problem = _UNCHANGED,
        hardware: AnyPath | Hardware | None = _UNCHANGED,
        epsilon: float | str | None = _UNCHANGED,
        form: int | AnyPath | Network = _UNCHANGED,
        gain: float | Sequence[float] | None = _UNCHANGED,
        smoothing: float | None = _UNCHANGED,
        scale_to: ArrayLike | AnyPath | None = _UNCHANGED,
        anneal: float | None = _UNCHANGED,
    ) -> Circuit:
        """Return the same design, with other arguments of `build`.

        An argument that is left out keeps its value, and None has it chosen again. A Monte Carlo
        sample keeps its seed.
        """
        if epsilon is _UNCHANGED:
            epsilon = self.epsilon if self.supports(Capability.TIME_CONSTANT) else None
        if anneal is _UNCHANGED:
            keeps_ramp = form in (_UNCHANGED, None) or network_named(form).anneals
            anneal = self.dynamics.options.anneal if keeps_ramp else None
        built = build(
            self.problem if problem is _UNCHANGED else problem,
            self.hardware if hardware is _UNCHANGED else hardware,
            epsilon,
            form=self.dynamics.form if form is _UNCHANGED else form,
            gain=self._gain_argument() if gain is _UNCHANGED else gain,
            smoothing=self.dynamics.smoothing if smoothing is _UNCHANGED else smoothing,
            scale_to=self.dynamics.options.scale_to if scale_to is _UNCHANGED else scale_to,
            anneal=anneal,
        )
        return built.drawn(*self.seed) if self.seed else built

    def _gain_argument(self) -> float | list[float] | None:
        """The gain as `build` takes it. Gains that we chose for each variable are chosen again."""
        gain = self.dynamics.gain
        if np.ptp(gain) == 0:
            return float(gain[0])
        return None if "gain" in self.dynamics.chosen else gain.tolist()

    def drawn(self, seed: int, network: int = 0) -> Self:
        """Return one network of a Monte Carlo sample, with its devices' random errors drawn.

        Parameters
        ----------
        seed : int
            Of the sample. The same seed gives the same errors.
        network : int
            Which of the sample's copies of the network, from 0.

        Raises
        ------
        InputError
            If the technology has no model of mismatch.
        """
        seed = count(seed, "A sample's seed", LARGEST_SEED, least=0)
        network = count(network, "A sample's network", LARGEST_SEED, least=0)
        return self.with_mismatch(seed, network)

    def group(self, seed: int, networks: int | None = None) -> list[Circuit]:
        """Return every network of the Monte Carlo sample `seed`, for `minimize`.

        There are `networks` of them, or by default as many as the problem asks for.
        """
        size = self.problem.networks if networks is None else networks
        size = count(size, "networks", caps.NETWORKS)
        return [self.drawn(seed, network) for network in range(size)]

    @cached_property
    def ideal(self) -> Circuit:
        """The same equation at the same ε, from ideal sources."""
        return self if self.exact else compile_dynamics(self.dynamics, None, self.epsilon)

    @property
    def primed(self) -> Self:
        """The circuit with its reset cut short, for a run that starts from an operating point."""
        return self

    def improvements(self) -> Iterator[tuple[str, Circuit]]:
        """For each non-ideality, its hardware key and the circuit without it."""
        return iter(())

    # The netlist

    @property
    @abstractmethod
    def body(self) -> list[str]:
        """The lines of its subcircuits and elements, with no start and no input sources."""

    @abstractmethod
    def stimulus(self, state: np.ndarray) -> list[str]:
        """The lines that start a deck from `state`."""

    @abstractmethod
    def reseed(self, state: np.ndarray) -> list[str]:
        """The commands that start a loaded deck from `state`, ending with `input_commands`."""

    def resettable(self, state: np.ndarray) -> list[str]:
        """In place of `stimulus`: lines that hold it at `state` while the node `hold` is at 1 V."""
        held_volts = (state * self.volts).tolist()
        return [
            f"Bhold{i} s{i} 0 I=1e4*v(hold)*(v(s{i})-({volts!r}))"
            for i, volts in enumerate(held_volts)
        ]

    def startable(self) -> list[str] | None:
        """Like `resettable`, with variable i held at the volts of the node start<i>.

        None if the technology has no such reset. Its export then has no start pins.
        """
        return None

    @property
    def volts(self) -> np.ndarray:
        """The volts on each state's node for one unit of the scaled state."""
        return np.ones(self.dynamics.size)

    @property
    def level(self) -> float:
        """The full scale of its signals, in volts."""
        return float(np.abs(self.volts).max())

    @property
    def state_nodes(self) -> list[str]:
        return [f"s{i}" for i in range(self.dynamics.size)]

    @property
    def readout_nodes(self) -> list[str]:
        """One for each free variable if the network computes its answer, and otherwise none."""
        if self.dynamics.has_direct_readout:
            return []
        return [f"y{i}" for i in range(len(self.dynamics.free))]

    @property
    def readout_volts(self) -> np.ndarray:
        """The volts on each readout node for one unit of the scaled variable."""
        return np.ones(len(self.readout_nodes))

    @property
    def answer_nodes(self) -> list[str]:
        """The node that carries each free variable: its readout node, or else its state's."""
        return self.readout_nodes or self.state_nodes[: len(self.dynamics.free)]

    @property
    def answer_volts(self) -> np.ndarray:
        """The volts on each of `answer_nodes` for one unit of the scaled variable."""
        return self.readout_volts if self.readout_nodes else self.volts[: len(self.dynamics.free)]

    @property
    def monitored(self) -> Sequence[MonitoredNode[Labelled]]:
        """The nodes that are watched for overload and oscillation. With none, the states are."""
        return ()

    @cached_property
    def nodes(self) -> list[str]:
        """The nodes that a run records: the states, any readout nodes, and the monitored ones."""
        monitored = [each.node for each in self.monitored]
        return [*self.state_nodes, *self.readout_nodes, *monitored]

    @property
    def vendor_models(self) -> list[VendorModel]:
        """The SPICE models in its deck that the user brought."""
        return list(self.hardware.vendor_models.values()) if self.hardware else []

    # How ngspice runs it

    def options(self, solver: Solver) -> str:
        """The deck's `.options` line."""
        return solver.options(self.level, self.level * _USUAL_CAPACITANCE)

    def analysis(
        self, duration: float, max_step: float | None = None, from_zero: bool = False
    ) -> str:
        """The `tran` command for `duration` seconds after the release.

        It starts from an operating point, or with `from_zero` from the initial conditions.
        """
        step = min(max_step or duration, duration / _FEWEST_STEPS)
        first_step = min(_FIRST_STEP * self.epsilon, step)
        command = f"tran {first_step:.12g} {self.reset_time + duration:.15g} 0 {step:.12g}"
        return f"{command} uic" if from_zero else command

    def attempts(self, duration: float, max_step: float | None = None) -> list[tuple[str, str]]:
        """The options and the analysis of a run, and then those of each retry."""
        attempts = []
        for attempt in ATTEMPTS:
            solver = attempt.solver(self.solver, shunted=bool(self.vendor_models))
            step = attempt.max_step(duration, max_step)
            attempts.append(
                (self.options(solver), self.analysis(duration, step, attempt.from_zero))
            )
        return attempts

    # Converters: between the controller's numbers and the circuit's volts

    def start(self, x0: ArrayLike | None = None) -> np.ndarray:
        """The state that a reset to x0 leaves."""
        # The centre would be a poor default: it is often a saddle, or already the answer.
        starts = survey(self.problem.region)[:1] if x0 is None else self.problem.starts(x0)
        if len(starts) != 1:
            raise InputError(
                f"One transient takes one start, not {len(starts)}. "
                "Give one value for each variable."
            )
        return self.dynamics.to_state(starts[0])

    def states(self, volts: np.ndarray) -> np.ndarray:
        """The scaled states, from the voltages of their nodes."""
        return volts / self.volts

    def split(self, volts: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Rows of volts on `nodes`, as the scaled states, any scaled readout, and the rest."""
        size = self.dynamics.size
        states, readout, others = np.hsplit(volts, [size, size + len(self.readout_nodes)])
        scaled_readout = readout / self.readout_volts if self.readout_nodes else None
        return self.states(states), scaled_readout, others

    def start_volts(self, state: np.ndarray) -> np.ndarray:
        """The volts on `nodes` at an ideal reset to `state`. The monitored ones stay at zero."""
        known = state * self.volts
        readout = self.dynamics.computed_readout(state)
        if readout is not None:
            known = np.append(known, readout * self.readout_volts)
        return np.append(known, np.zeros(len(self.nodes) - len(known)))

    def observed_at(self, x: np.ndarray) -> np.ndarray:
        """What is observed while the answer is x: the scaled readout, or else the scaled states."""
        if self.readout_nodes:
            return self.dynamics.compiled.to_reduced(x)
        return self.dynamics.to_state(x)

    def reading(self, states: np.ndarray) -> np.ndarray:
        """The scaled states, or the scaled readout if there is one, as the ADCs report them."""
        return states

    def sampling(self, time: float) -> tuple[list[str], list[str]]:
        """`reading` in a deck: commands that convert at `time`, and each answer node's volts."""
        nodes = list(enumerate(self.answer_nodes))
        commands = [f"meas tran held{i} find v({node}) at={time:.15g}" for i, node in nodes]
        return commands, [f"held{i}" for i, _ in nodes]

    def to_problem(self, observed: np.ndarray) -> np.ndarray:
        """x on the circuit's own nodes, ahead of any ADC, from a waveform's `observed` values."""
        if self.readout_nodes:
            return self.dynamics.compiled.to_original(observed)
        return self.dynamics.to_problem(observed)

    def answer(self, states: np.ndarray) -> np.ndarray:
        """x as the controller reads it, from one row or all of a waveform's `observed` values.

        A binary variable is read as a comparator would read it: exactly 0 or 1.
        """
        x = self.problem.region.project(self.to_problem(self.reading(states)))
        resolution = 2.0**-self.adc_bits if self.adc_bits else 0.0
        return self.dynamics.as_read(x, resolution)

    def beyond_bounds(self, ends: np.ndarray) -> np.ndarray:
        """What a study adds to the reading of a run that ends at x, for passing its bounds.

        It is usually nothing, since the controller reads a bound for any value beyond it.
        """
        return np.zeros_like(ends)

    @property
    def adc_bits(self) -> int | None:
        """The resolution of a reading. None if it is not quantised."""
        return None

    @property
    def input_scale(self) -> np.ndarray:
        """The volts on each live input's node for a scaled input of 1."""
        return np.ones(len(self.problem.inputs))

    def input_volts(self, scaled: np.ndarray) -> np.ndarray:
        """What the sources Vp<j> give, for inputs that are scaled to -1..1."""
        return scaled * self.input_scale

    @property
    def held_inputs(self) -> list[str]:
        """The sources of the live inputs, at their present values."""
        held_volts = self.input_volts(self.dynamics.inputs).tolist()
        return [f"Vp{j} p{j} 0 {volts!r}" for j, volts in enumerate(held_volts)]

    @property
    def input_commands(self) -> list[str]:
        """The commands that bring a loaded deck's live inputs to their present values."""
        held_volts = self.input_volts(self.dynamics.inputs).tolist()
        return [f"alter @vp{j}[dc]={volts!r}" for j, volts in enumerate(held_volts)]

    # Time, power and size

    @property
    def usual_duration(self) -> float:
        """Seconds from the release in which most circuits settle: any ramp, and the `horizon`."""
        return (self.dynamics.ramp_time + self.horizon) * self.epsilon

    @property
    def reset_time(self) -> float:
        """Seconds from the start of a reset to the release."""
        return 0.0

    @property
    def readout_time(self) -> float:
        """Seconds that one reading takes."""
        return 0.0

    @property
    def input_time(self) -> float:
        """Seconds that a live input takes to reach a new value."""
        return _INPUT_RISE * self.epsilon

    @property
    def latency(self) -> float:
        """Seconds that the controller takes between a reading and its next command."""
        return self.hardware.controller.latency if self.hardware else 0.0

    @property
    def loop_lag(self) -> float:
        """The delay round the feedback loop, in seconds. Stability is probed at this scale."""
        return 0.0 if self.exact else _USUAL_LAG * self.epsilon

    @property
    def least_epsilon(self) -> float:
        """The shortest time constant that the technology can build, in seconds."""
        return 0.0

    @property
    def devices(self) -> dict[str, int]:
        """The number of devices of each kind in one network."""
        return {}

    @property
    def power_by_kind(self) -> dict[str, float]:
        """The watts that one network draws, for each kind of device. Empty if it is not known."""
        return {}

    @property
    def power(self) -> float | None:
        """The watts that one network draws from its supplies. None if it is not known."""
        watts = self.power_by_kind
        return sum(watts.values()) if watts else None

    @property
    def area(self) -> float | None:
        """The square metres of chip that one network takes. None if it is not known."""
        return None

    # Reports and export folders

    def datasheet(self) -> Datasheet:
        """The facts and tables that describe it."""
        return plain_datasheet(self.devices, self.power_by_kind)

    def pictures(self) -> Iterator[Illustration]:
        """Pictures of the circuit itself, for its reports and its export folder."""
        return iter(())

    def programming_tables(self) -> Sequence[Listing]:
        """The values to program into it, which every report's folder holds beside the deck."""
        return ()

    # Optional capabilities

    def check_epsilon(self, wanted: float) -> None:
        """Refuse a time constant that was asked for, if the circuit's own is fixed at another."""
        if not np.isclose(wanted, self.epsilon, rtol=1e-9, atol=0):
            self.require(Capability.TIME_CONSTANT, "Choosing ε")

    def check_readout(self) -> None:
        """Refuse a network that computes its answer, if the technology builds no readout nodes."""
        if self.readout_nodes:
            purpose = f"The form {self.dynamics.form.name!r} computes its answer, and so"
            self.require(Capability.READOUT, purpose)

    def supports(self, capability: Capability) -> bool:
        return capability in self.capabilities

    def require(self, capability: Capability, purpose: str) -> None:
        """Refuse `purpose`, such as "A yield study", unless the circuit has the capability."""
        if not self.supports(capability):
            raise self.refusal(capability, purpose)

    def refusal(self, capability: Capability, purpose: str) -> InputError:
        """The error that names a missing capability, and the remedy."""
        lacking = "a behavioural circuit" if self.exact else f"the hardware {self.level_name}"
        return InputError(
            f"{purpose} needs {capability}, and {lacking} has none. "
            f"Give other hardware, such as {_PRESET_WITH.get(capability, 'precision')}."
        )

    def with_mismatch(self, seed: int, network: int) -> Self:
        """`drawn` for checked arguments. The result's `seed` is (seed, network)."""
        raise self.refusal(Capability.MISMATCH, "A Monte Carlo sample")

    @property
    def samples_differ(self) -> bool:
        """Whether Monte Carlo samples differ from the nominal circuit at all."""
        return self.supports(Capability.MISMATCH)

    def is_mismatch_key(self, key: str) -> bool:
        """Whether a hardware key sizes a random error, and so leaves a nominal circuit alone."""
        return key.startswith("tolerances.")

    def sets_matching(self, key: str) -> bool:
        """Whether a hardware key changes the mismatch, so that a sweep of it must draw samples."""
        return self.is_mismatch_key(key)

    def corners(self) -> dict[str, Circuit]:
        """The same design at each corner of process, supply and temperature, by its name."""
        raise self.refusal(Capability.CORNERS, "A check at corners")

    def approximated_equilibrium(self, x: np.ndarray) -> np.ndarray | None:
        """Where the equilibrium x moves to when functions are replaced by their approximations.

        The parts are otherwise ideal. None if the circuit approximates no function.
        """
        return None

    def dominant_tolerance(self, state: np.ndarray) -> tuple[str, float] | None:
        """The key of the tolerance that moves an equilibrium most, if it is known, and how far.

        The distance is a fraction of full scale. `improvements` finds the same by simulation.
        """
        return None

    def noisy(self, seed: int, interval: float, samples: int) -> Circuit | None:
        """The circuit with seeded noise, for `samples` intervals from the release.

        None if its hardware sets every source of noise to zero.
        """
        raise self.refusal(Capability.NOISE, "A run with noise")

    @property
    def trimmable(self) -> TrimmableCircuit:
        """The circuit with a trim DAC for each state. Its other devices keep their errors."""
        raise self.refusal(Capability.TRIMMING, "Calibration or refinement")

    @property
    def has_trim_dacs(self) -> bool:
        return False

    @property
    def linearisation(self) -> Linearisation:
        raise self.refusal(Capability.LINEAR_MODEL, "A small-signal prediction")

    def for_fast_model(self) -> Circuit:
        """The nearest circuit that the fast model can run, for a prediction."""
        self.require(Capability.FAST_MODEL, "The blocks engine")
        return self

    def schematic(self) -> list[Canvas]:
        """Its drawing, sheet by sheet."""
        raise self.refusal(Capability.SCHEMATIC, "A drawing")


def checked(circuit: object) -> Circuit:
    """The argument of a public function, if it is a circuit."""
    if not isinstance(circuit, Circuit):
        raise InputError(f"Expected a Circuit, not {circuit!r:.60}. Make one with build(problem).")
    return circuit
