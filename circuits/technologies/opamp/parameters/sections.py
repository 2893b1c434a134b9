"""The sections of a hardware description. docs/hardware.md explains each key."""

from typing import Annotated

from circuits.technologies.opamp.parameters.devices import (
    Converter,
    Diode,
    Function,
    LogAmplifier,
    Multiplier,
    Opamp,
    Reference,
    Section,
    Switch,
    Trim,
)
from circuits.technologies.opamp.parameters.units import (
    Celsius,
    Delay,
    Farads,
    Fraction,
    Offset,
    Ratio,
    Seconds,
    Volts,
    one_of,
    size,
    whole,
)

ROOM_TEMPERATURE = 25.0


class Approximation(Section):
    """Functions made of multipliers, dividers and rectifiers, in place of function modules."""

    enabled: bool = False
    error: Annotated[float, *size("", 0.2)] = 1e-3
    max_multipliers: Annotated[int, whole(1, 24)] = 8


class Limiter(Section):
    kind: Annotated[str, one_of("precision", "diode", "ideal")] = "precision"
    capacitance: Farads = 0.5e-12
    error: Fraction = 0.02


class InputSources(Section):
    source: Annotated[str, one_of("ideal", "dac")] = "ideal"


class Resistors(Section):
    series: Annotated[str, one_of("exact", "E24", "E96", "E192")] = "exact"
    max_gain: Annotated[float, *size("", 1e6)] = 20.0
    drift: Fraction = 25e-6


class Parasitics(Section):
    scale: Annotated[float, *size("", 1e3)] = 1.0
    node_capacitance: Farads = 3e-12


class Supply(Section):
    voltage: Volts = 15.0
    level: Offset = 0.0
    """The full scale of every signal. 0 lets the compiler choose it."""


class Environment(Section):
    temperature: Celsius = ROOM_TEMPERATURE


class Controller(Section):
    latency: Delay = 1e-6


class Tolerances(Section):
    scale: Annotated[float, *size("", 1e4)] = 1.0
    resistor: Fraction = 1e-3
    capacitor: Fraction = 1e-2
    reference: Fraction = 5e-4
    parts: dict[str, Annotated[float, *size()]] = {}


class Choices(Section):
    """The `[design]` section: what `build` and `minimize` take where their caller gives nothing."""

    form: Annotated[str, one_of("4", "19", "flow")] | None = None
    gain: Ratio | None = None
    epsilon: Seconds | None = None
    smoothing: Annotated[float, *size("", 1.0)] | None = None
    calibrate: bool = False
    refine: Annotated[int, whole(0, 100)] = 0


class Sections(Section):
    opamp: Opamp
    multiplier: Multiplier
    divider: Multiplier
    function: Function
    log: LogAmplifier
    switch: Switch
    dac: Converter
    adc: Converter
    input_dac: Converter
    trim: Trim
    diode: Diode
    reference: Reference
    inputs: InputSources = InputSources()
    approximation: Approximation = Approximation()
    parasitics: Parasitics = Parasitics()
    environment: Environment = Environment()
    limiter: Limiter = Limiter()
    resistors: Resistors = Resistors()
    supply: Supply = Supply()
    controller: Controller = Controller()
    tolerances: Tolerances = Tolerances()
    design: Choices = Choices()
