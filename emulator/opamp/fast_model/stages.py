"""The equations of the blocks that are made of resistors and op-amps.

An inverting stage has conductances g_k from its inputs v_k, g_f from its output, and their total
G at the summing node. With an open-loop gain A, its output heads for

    v = (G * offset + bias - sum(g_k v_k)) / (g_f + G / A)
"""

from typing import NamedTuple

import casadi

from circuits.technologies.opamp.blocks import REFERENCES, Block
from circuits.technologies.opamp.parameters.devices import RATED_CURRENT
from circuits.technologies.opamp.passes.sizing import diode_capacitance
from emulator.engines.compiled import kernel
from emulator.engines.compiled.tape import Number, Terms
from emulator.opamp.fast_model.equations import Equations, OutputLimits, WeightedWires

_IDEAL_STOP = 1e4
"""The stiffness, in 1/eps, with which an ideal limiter stops an integrator."""
_FAR_VOLTS = 1e4
"""So far that a state which decays towards it is never slowed."""
_BUFFER_LOADS = 4
"""A reference drives at most this many of an op-amp's heaviest loads. More get further buffers."""


class Feed(NamedTuple):
    """Resistors that meet at a node."""

    wires: WeightedWires
    """The current into the grounded node for each volt on each wire, in siemens."""
    total: Number
    """The conductance that the node sees."""

    def behind(self, ohms: float) -> "Feed":
        """The same, as seen through a series resistance such as a switch."""
        share = 1 / (1 + ohms * self.total)
        return Feed([(wire, share * siemens) for wire, siemens in self.wires], share * self.total)


def write_references(equations: Equations) -> None:
    """Each reference sags under its load."""
    hardware = equations.hardware
    source_ohms = hardware.parasitic("reference.output_resistance")
    for wire in REFERENCES:
        load = min(equations.loads[wire], _BUFFER_LOADS / hardware.opamp.min_load)
        volts = equations.value(f"V{wire}") / (1 + source_ohms * load)
        equations.index[wire] = equations.writer.add(kernel.SUM, [], volts)


def write_attenuator(equations: Equations, block: Block) -> None:
    """A divider of resistors has no state."""
    wires, total = _input_feed(equations, block)
    total += 1 / equations.value(f"R{block.name}_g") + equations.loads[block.name]
    terms = equations.terms(wires, 1 / total)
    equations.index[block.name] = equations.writer.add(kernel.SUM, terms)


def write_summer(equations: Equations, block: Block) -> None:
    """A summer, an inverter or a rectifier, with any clamp."""
    hardware = equations.hardware
    diode = hardware.diode
    wires, total = _input_feed(equations, block)
    feedback = 1 / equations.value(f"R{block.name}_f")
    total = total + feedback
    transimpedance = 1 / (feedback + total / _loaded_gain(equations, block))
    terms = equations.terms(wires, -transimpedance)
    terms += equations.noise(block, total * transimpedance)
    constant = transimpedance * (total * equations.offset(block) + equations.bias(block))
    high: Number = _loaded_rail(equations, block)
    low = -high

    if block.kind == "rectifier":
        # While it is off, its output floats between the summing nodes that it feeds.
        leakage = block.polarity * diode.saturation
        off = (equations.back_currents[block.name] - leakage) / equations.loads[block.name]
        fully_on = high - diode.drop()
        constant = constant - transimpedance * leakage
        low, high = (off, fully_on) if block.polarity > 0 else (-fully_on, off)

    if block.clamp:
        level = equations.value(f"X{block.name}_clamp", "level")
        if hardware.limiter.kind == "ideal":
            low = casadi.fmax(low, -level)
            high = casadi.fmin(high, level)
        else:  # from the onset, the diodes conduct better than the feedback resistor
            onset = level + diode.knee * casadi.log(diode.knee / (transimpedance * RATED_CURRENT))
            clamped = equations.writer.add(kernel.CLAMP, terms, constant, (diode.knee, onset))
            terms = [(clamped, 1.0)]
            constant = 0.0
    _write_opamp(equations, block, terms, constant, low, high)


def write_integrator_output(equations: Equations, block: Block) -> None:
    """An integrator's op-amp follows the voltage that its capacitor calls for."""
    terms = [(equations.index[f"C{block.name}"], 1.0), *equations.noise(block, 1.0)]
    rail = _loaded_rail(equations, block)
    _write_opamp(equations, block, terms, 0.0, -rail, rail)


def write_integrator(equations: Equations, block: Block) -> None:
    """The capacitor's state is the output that its charge calls for.

    While the real output lags behind that, the summing node takes up the difference.
    """
    hardware = equations.hardware
    switches = equations.circuit.switches
    name = block.name
    capacitor = equations.index[f"C{name}"]
    farads = equations.value(f"C{name}") + diode_capacitance(block, hardware)
    per_ampere = equations.circuit.epsilon / farads

    reset = _reset_feed(equations, block)
    closed = []
    if switches.run:
        closed.append(_run_feed(equations, block))
    if switches.reset:
        closed.append(reset)
    total = sum(feed.total for feed in closed)
    terms = [term for feed in closed for term in equations.terms(feed.wires, -per_ampere)]
    terms.append((capacitor, -per_ampere * total))
    gain = _loaded_gain(equations, block)
    terms.append((equations.index[name], per_ampere * total * (1 - 1 / gain)))
    constant = per_ampere * (total * equations.offset(block) + equations.bias(block))

    op = kernel.SUM
    params: tuple[Number, ...] = ()
    if block.clamp:
        level = equations.value(f"X{name}_clamp", "level")
        if hardware.limiter.kind == "ideal":
            op = kernel.STOP
            params = (_IDEAL_STOP, level)
        else:
            diodes = (hardware.diode.knee, level, RATED_CURRENT)
            across = [(capacitor, 1.0)]
            current = equations.writer.add(kernel.DIODES, across, -equations.offset(block), diodes)
            terms.append((current, -per_ampere))
    rate = equations.writer.add(op, terms, constant, params, capacitor)
    if block.one_sided:
        rate = _stopped_at_zero(equations, block, rate, per_ampere)
    equations.rates[f"C{name}"] = rate
    _write_start(equations, block, reset, farads)


def _stopped_at_zero(equations: Equations, block: Block, rate: int, per_ampere: Number) -> int:
    """The diode can only charge the capacitor, which discharges no faster than through its load.

    It ends where the output floats, between the summing nodes that it feeds.
    """
    load = equations.loads[block.name]
    floating = equations.back_currents[block.name] / load
    capacitor = [(equations.index[f"C{block.name}"], 1.0)]
    # A stop acts on two sides. This shift puts one at the floating output, and one out of reach.
    shifted = equations.writer.add(kernel.SUM, capacitor, -floating - block.polarity * _FAR_VOLTS)
    params = (per_ampere * load, _FAR_VOLTS)
    return equations.writer.add(kernel.STOP, [(rate, 1.0)], 0.0, params, shifted)


def _write_start(equations: Equations, block: Block, reset: Feed, farads: Number) -> None:
    """Where the reset leaves the capacitor: an inverting stage, and the switch's charge."""
    (_, from_dac), (_, feedback) = reset.wires
    transimpedance = 1 / (feedback + reset.total / _loaded_gain(equations, block))
    offset = transimpedance * (reset.total * equations.offset(block) + equations.bias(block))
    if not equations.circuit.switches.reset:
        # Some of the charge leaks away while the switch opens, which takes this many RC times.
        opening = equations.hardware.switch.time * feedback / farads
        kept = -casadi.expm1(-opening) / opening
        offset = offset + kept * equations.value(f"X{block.name}_reset", "charge") / farads
    equations.reset_gains.append(-transimpedance * from_dac)
    equations.reset_offsets.append(offset)


def _input_feed(equations: Equations, block: Block) -> Feed:
    """The block's input resistors. A small gain has a tee: an arm, a shunt and a far arm."""
    wires = []
    total: Number = 0.0
    for k, wire in enumerate(block.inputs, 1):
        resistor = f"R{block.name}_{k}"
        arm = equations.value(resistor)
        if equations.has(f"{resistor}s"):
            shunt = equations.value(f"{resistor}s")
            far = equations.value(f"{resistor}b")
            wires.append((wire, 1 / (arm + far + arm * far / shunt)))
            total += 1 / (far + arm * shunt / (arm + shunt))
        else:
            wires.append((wire, 1 / arm))
            total += 1 / arm
    return Feed(wires, total)


def _run_feed(equations: Equations, block: Block) -> Feed:
    """An integrator's inputs and any leak, behind its run switch."""
    wires, total = _input_feed(equations, block)
    if equations.has(f"R{block.name}_f"):
        leak = 1 / equations.value(f"R{block.name}_f")
        wires = [*wires, (block.name, leak)]
        total = total + leak
    return Feed(wires, total).behind(equations.hardware.switch.resistance)


def _reset_feed(equations: Equations, block: Block) -> Feed:
    """An integrator's reset resistors, from its DAC and from its output, behind their switch."""
    name = block.name
    feedback = 1 / equations.value(f"R{name}_reset")
    if equations.has(f"R{name}_dac"):
        from_dac = 1 / equations.value(f"R{name}_dac")
        total = feedback + from_dac
    else:
        # A dual variable has no DAC. Only a test starts it from anything but zero, and does so
        # with a current, which adds no conductance.
        from_dac = total = feedback
    feed = Feed([(f"{name}_dac", from_dac), (name, feedback)], total)
    return feed.behind(equations.hardware.switch.resistance)


def _write_opamp(
    equations: Equations, block: Block, terms: Terms, constant: Number, low: Number, high: Number
) -> None:
    pole = 1 / equations.circuit.model.lag(block)
    limits = OutputLimits(low, high, equations.hardware.opamp.slew)
    equations.follow(block, terms, constant, pole, limits)


def _load_factor(equations: Equations, block: Block) -> float:
    """The share of an op-amp's gain and rails that its load leaves."""
    return 1 / (1 + equations.hardware.opamp.output_resistance * equations.loads[block.name])


def _loaded_gain(equations: Equations, block: Block) -> float:
    return equations.hardware.opamp.gain * _load_factor(equations, block)


def _loaded_rail(equations: Equations, block: Block) -> float:
    return equations.hardware.opamp.rail * _load_factor(equations, block)
