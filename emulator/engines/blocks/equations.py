"""Each block's equation, with its parts' values as symbols, so that all the boards of a design share one tape.

A block has its real gains, offsets, bias currents, loads, rails, slew rate and diodes, and one pole. It leaves out the
op-amp's second pole, the ringing of a summing node, and the time that a diode takes to switch. Time is in eps.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import casadi

from circuits.common.errors import InputError
from circuits.technologies.opamp.blocks import REFERENCES, Block
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parameters.devices import RATED_CURRENT
from circuits.technologies.opamp.passes.sizing import diode_capacitance
from emulator.engines.compiled import kernel
from emulator.engines.compiled.tape import Terms, Writer, code

_HARD = 1e4


class Feed(NamedTuple):
    """Resistors that meet at a node: each wire's conductance to it, and all that the node sees."""

    wires: list[tuple[str, Any]]
    total: Any

    def behind(self, ohms: float) -> "Feed":
        share = 1 / (1 + ohms * self.total)
        return Feed([(wire, share * siemens) for wire, siemens in self.wires], share * self.total)


class Equations:
    """The states are each active block's output, each integrator's capacitor, and a clock if there is noise.

    The held inputs are the live inputs, the trim DACs, the reset DACs and the clock's rate.
    """

    def __init__(self, board: OpAmpCircuit) -> None:
        self.board, self.hardware, self.epsilon = board, board.hardware, board.epsilon
        self.place = {part.name: k for k, part in enumerate(board.parts)}
        self.symbols: dict[tuple[int, str], Any] = {}
        """For each value that is read, by its part's place and its own name."""
        self.noises = [k for k, part in enumerate(board.parts) if part.waveform]
        integrators = [block.name for block in board.model.integrators]
        self.states = [
            *(monitored.block.name for monitored in board.monitored),
            *(f"C{name}" for name in integrators),
        ]
        self.states += ["clock"] * bool(self.noises)
        sources = [wire for letter in "pt" for wire in board.model.scales if wire[0] == letter]
        held = [*sources, *(f"{name}_dac" for name in integrators), "tick"]
        self.index = {name: k for k, name in enumerate([*self.states, *held])}
        self.writer, self.rates = Writer(len(self.index)), {"clock": self.index["tick"]}
        self.starts: list[tuple[Any, Any]] = []
        """Where the reset leaves each capacitor: volts for each volt of its DAC, and an offset."""
        self._find_loads()
        self._write()

    def value(self, part: str, name: str = "value") -> Any:
        """Zero, if the board has no such part."""
        if part not in self.place:
            return 0.0
        return self.symbols.setdefault((self.place[part], name), casadi.SX.sym(name))

    def _find_loads(self) -> None:
        """Each wire's conductance to the summing nodes that it feeds, and the current that their offsets send back."""
        self.loads: dict[str, float] = defaultdict(float)
        self.pulls: dict[str, Any] = defaultdict(float)
        for block in self.board.blocks:
            ohms = getattr(self.hardware, block.kind).input_resistance if block.pins else 0
            ohms = (
                self.board.parts[self.place[f"R{block.name}_i1"]].values["value"]
                if block.kind == "log"
                else ohms
            )
            for wire in block.inputs if ohms else ():
                self.loads[wire] += 1 / ohms
            if stage := self.board.model.stages.get(block.name):
                offset = self._offset(block) if block.section == "opamp" else 0.0
                wires = [(wire, 1 / given.seen) for wire, given in zip(block.inputs, stage.inputs)]
                for wire, siemens in (
                    [*wires, (block.name, stage.leak / stage.feedback)] if block.gains else ()
                ):
                    self.loads[wire] += siemens * (block.kind != "attenuator" or wire != block.name)
                    self.pulls[wire] += siemens * offset

    def _write(self) -> None:
        for wire in REFERENCES:
            load = min(
                self.loads[wire], 4 / self.hardware.opamp.min_load
            )  # past that, it has more buffers
            volts = self.value(f"V{wire}") / (
                1 + self.hardware.parasitic("reference.output_resistance") * load
            )
            self.index[wire] = self.writer.add(kernel.SUM, [], volts)
        for block in self.board.model.integrators:
            terms = [(self.index[f"C{block.name}"], 1.0), *self._noise(block, 1.0)]
            self._amplifier(block, terms, 0.0, *self._rails(block))
        writers = {"attenuator": self._attenuator, "integrator": self._integrator}
        writers |= {"function": self._function, "log": self._logarithm}
        for block in self.board.blocks:
            writers.get(block.kind, self._product if block.pins else self._summer)(block)

    def _follow(
        self, block: Block, terms: Terms, constant: Any, pole: float, limits: tuple[Any, ...]
    ) -> None:
        """The output follows a sum, between two rails and up to a slew rate."""
        low, high, slew = limits
        params = (pole * self.epsilon, low, high, slew * self.epsilon)
        self.rates[block.name] = self.writer.add(
            kernel.LAG, terms, constant, params, self.index[block.name]
        )

    def _amplifier(self, block: Block, terms: Terms, constant: Any, low: Any, high: Any) -> None:
        self._follow(
            block,
            terms,
            constant,
            1 / self.board.model.lag(block),
            (low, high, self.hardware.opamp.slew),
        )

    def _loaded(self, block: Block) -> float:
        """What its load leaves of an op-amp's gain and rails."""
        return 1 / (1 + self.hardware.opamp.output_resistance * self.loads[block.name])

    def _rails(self, block: Block) -> tuple[float, float]:
        rail = self.hardware.opamp.rail * self._loaded(block)
        return -rail, rail

    def _offset(self, block: Block) -> Any:
        """The volts at which an op-amp holds its summing node."""
        bias = self.hardware.opamp.bias + self.value(f"X{block.name}", "ios") / 2
        return self.value(f"X{block.name}", "vos") - bias * self.value(f"R{block.name}_b")

    def _bias(self, block: Block) -> Any:
        """The current into its inverting input."""
        return self.hardware.opamp.bias - self.value(f"X{block.name}", "ios") / 2

    def _noise(self, block: Block, weight: Any) -> Terms:
        if (place := self.place.get(f"V{block.name}_noise")) is None:
            return []
        samples = len(self.board.parts[place].waveform)
        start = samples * (
            self.noises.index(place) - len(self.noises)
        )  # the samples end the tape's numbers
        return [
            (
                self.writer.add(kernel.TABLE, [(self.index["clock"], 1.0)], 0.0, (start, samples)),
                weight,
            )
        ]

    def _inputs(self, block: Block) -> Feed:
        wires, total = [], 0.0
        for k, wire in enumerate(block.inputs, 1):
            arm, shunt, far = (self.value(f"R{block.name}_{k}{role}") for role in ("", "s", "b"))
            is_tee = f"R{block.name}_{k}s" in self.place
            wires.append((wire, 1 / (arm + far + arm * far / shunt) if is_tee else 1 / arm))
            total += 1 / (far + arm * shunt / (arm + shunt)) if is_tee else 1 / arm
        return Feed(wires, total)

    def _terms(self, wires: list[tuple[str, Any]], factor: Any) -> list[tuple[int, Any]]:
        return [(self.index[wire], factor * weight) for wire, weight in wires if wire != "0"]

    def _attenuator(self, block: Block) -> None:
        wires, total = self._inputs(block)
        total += 1 / self.value(f"R{block.name}_g") + self.loads[block.name]
        self.index[block.name] = self.writer.add(kernel.SUM, self._terms(wires, 1 / total))

    def _summer(self, block: Block) -> None:
        (wires, total), feedback = self._inputs(block), 1 / self.value(f"R{block.name}_f")
        total, diode, (low, high) = total + feedback, self.hardware.diode, self._rails(block)
        ohms = 1 / (feedback + total / (self.hardware.opamp.gain * self._loaded(block)))
        terms = [*self._terms(wires, -ohms), *self._noise(block, total * ohms)]
        constant = ohms * (total * self._offset(block) + self._bias(block))
        if block.kind == "rectifier":  # when it is off, its output floats between summing nodes
            leakage = block.polarity * diode.saturation
            off, on = (
                (self.pulls[block.name] - leakage) / self.loads[block.name],
                high - diode.drop(),
            )
            constant, (low, high) = (
                constant - ohms * leakage,
                (off, on) if block.polarity > 0 else (-on, off),
            )
        if block.clamp and self.hardware.limiter.kind == "ideal":
            level = self.value(f"X{block.name}_clamp", "level")
            low, high = casadi.fmax(low, -level), casadi.fmin(high, level)
        elif block.clamp:
            onset = self.value(f"X{block.name}_clamp", "level") + diode.knee * casadi.log(
                diode.knee / (ohms * RATED_CURRENT)
            )
            terms, constant = (
                [(self.writer.add(kernel.CLAMP, terms, constant, (diode.knee, onset)), 1.0)],
                0.0,
            )
        self._amplifier(block, terms, constant, low, high)

    def _integrator(self, block: Block) -> None:
        """Its state is the output that the capacitor's charge calls for. The summing node takes up the difference."""
        name, hardware, switches = block.name, self.hardware, self.board.switches
        own, gain = self.index[f"C{name}"], hardware.opamp.gain * self._loaded(block)
        farads = self.value(f"C{name}") + diode_capacitance(block, hardware)
        wires, total = self._inputs(block)
        if f"R{name}_f" in self.place:
            wires, total = (
                [*wires, (name, 1 / self.value(f"R{name}_f"))],
                total + 1 / self.value(f"R{name}_f"),
            )
        run, reset = Feed(wires, total).behind(hardware.switch.resistance), self._reset(block)
        closed = [
            feed for feed, is_closed in ((run, switches.run), (reset, switches.reset)) if is_closed
        ]
        total, per_ampere = sum(feed.total for feed in closed), self.epsilon / farads
        terms = [term for feed in closed for term in self._terms(feed.wires, -per_ampere)]
        terms += [
            (own, -per_ampere * total),
            (self.index[name], per_ampere * total * (1 - 1 / gain)),
        ]
        constant = per_ampere * (total * self._offset(block) + self._bias(block))
        level, is_ideal = self.value(f"X{name}_clamp", "level"), hardware.limiter.kind == "ideal"
        if block.clamp and not is_ideal:
            params = (hardware.diode.knee, level, RATED_CURRENT)
            terms.append(
                (
                    self.writer.add(kernel.DIODES, [(own, 1.0)], -self._offset(block), params),
                    -per_ampere,
                )
            )
        op = kernel.STOP if block.clamp and is_ideal else kernel.SUM
        self.rates[f"C{name}"] = self.writer.add(op, terms, constant, (_HARD, level), own)

        (_, from_dac), (_, back) = reset.wires
        ohms = 1 / (back + reset.total / gain)
        drains = (
            hardware.switch.time * back / farads
        )  # some of the switch's charge leaks away while it opens
        kept = -casadi.expm1(-drains) / drains * (not switches.reset)
        step = kept * self.value(f"X{name}_reset", "charge") / farads
        self.starts.append(
            (
                -ohms * from_dac,
                ohms * (reset.total * self._offset(block) + self._bias(block)) + step,
            )
        )

    def _reset(self, block: Block) -> Feed:
        """Only a test can start a multiplier's integrator from anything but zero, and does so through no resistor."""
        name, has_dac = block.name, f"R{block.name}_dac" in self.place
        back, from_dac = (
            1 / self.value(f"R{name}_{role}") for role in ("reset", "dac" if has_dac else "reset")
        )
        feed = Feed([(f"{name}_dac", from_dac), (name, back)], back + from_dac * has_dac)
        return feed.behind(self.hardware.switch.resistance)

    def _product(self, block: Block) -> None:
        part, add = getattr(self.hardware, block.kind), self.writer.add
        xos, yos, vos, error = (
            self.value(f"X{block.name}", name) for name in ("xos", "yos", "vos", "gain_error")
        )
        x, y = (
            self._terms([(block.wire(f"{pin}1"), 1.0), (block.wire(f"{pin}2"), -1.0)], sign)
            for pin, sign in (("x", block.polarity), ("y", 1.0))
        )
        pole = math.tau * part.bandwidth
        if (
            block.law
        ):  # a divider that reads its own output takes a root, and that loop doubles its pole
            scaled = [(wire, (1 + error) * part.scale * weight) for wire, weight in x]
            square = add(
                kernel.LIMIT, scaled, (1 + error) * part.scale * xos, (block.floor**2 / 4, math.inf)
            )
            below, pole = add(kernel.SQRT, [(square, 1.0)]), 2 * pole
            law, vos = (below, 1.0), (vos - yos) / 2
        elif block.kind == "divider":
            below = add(kernel.LIMIT, y, yos, (block.floor / 2, math.inf))
            law = add(kernel.DIV, x, xos, b=below), (1 + error) * part.scale
        else:
            law = add(kernel.MUL, x, xos, b=add(kernel.SUM, y, yos)), (1 + error) / part.scale
        left = 1 / (
            1 + self.hardware.parasitic(f"{block.kind}.output_resistance") * self.loads[block.name]
        )
        terms = [(law[0], left * law[1]), *self._terms([(block.wire("z"), 1.0)], left)]
        limits = (-left * part.swing, left * part.swing, part.slew)
        self._follow(block, terms, left * vos, pole, limits)
        if block.kind == "divider":  # a small denominator slows it
            speed = add(kernel.LIMIT, [(below, part.flat_gain / part.scale)], 0.0, (0.0, 1.0))
            self.rates[block.name] = add(kernel.MUL, [(speed, 1.0)], b=self.rates[block.name])
        if noise := self._noise(block, -1.0):
            self.index[block.name] = add(kernel.SUM, [(self.index[block.name], 1.0), *noise])

    def _logarithm(self, block: Block) -> None:
        part, add = self.hardware.log, self.writer.add
        xos, vos, error = (
            self.value(f"X{block.name}", name) for name in ("xos", "vos", "gain_error")
        )
        ohms, reference = (
            self.value(f"R{block.name}_i1"),
            self.value("Vrefp") / self.value(f"R{block.name}_i2"),
        )
        least = part.current * 10 ** -(part.decades + 1)
        current = add(
            kernel.LIMIT, [(self.index[block.inputs[0]], 1 / ohms)], -xos / ohms, (least, math.inf)
        )
        terms = [
            (add(kernel.LOG, [(current, 1 / reference)]), part.slope / math.log(10) * (1 + error))
        ]
        self._follow(
            block, terms, vos, math.tau * part.bandwidth, (-part.swing, part.swing, math.inf)
        )

    def _function(self, block: Block) -> None:
        law, part = block.law, self.hardware.function
        assert law is not None
        if (op := code(law.op)) is None:
            raise InputError(
                f"The blocks engine has no model of a {law.op} module. Use the ngspice engine."
            )
        low, high = sorted(law.center + law.slope * end for end in (law.low, law.high))
        low = max(low, 1e-100) if law.op in ("sqrt", "pow", "log") else low
        argument = self.writer.add(
            kernel.LIMIT, [(self.index[block.inputs[0]], law.slope)], law.center, (low, high)
        )
        value = self.writer.add(op, [(argument, 1.0)], 0.0, law.params)
        gain, offset = (
            self.value(f"X{block.name}", name) for name in ("gain_error", "offset_error")
        )
        limits = (-part.swing, part.swing, math.inf)
        terms = [(value, law.gain * (1 + gain))]
        self._follow(block, terms, self.board.level * offset, math.tau * part.bandwidth, limits)
