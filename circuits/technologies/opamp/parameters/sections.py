"""The sections of the op-amps' hardware. docs/reference/hardware.md explains each key."""

from typing import Annotated

from pydantic import field_validator

from circuits.hardware.description import Hardware
from circuits.hardware.sections import Environment, Section
from circuits.hardware.units import Farads, Fraction, Offset, Volts, non_negative, one_of, whole
from circuits.technologies.opamp.parameters.devices import (
    Converter,
    Diode,
    Function,
    LogAmplifier,
    Multiplier,
    Opamp,
    Reference,
    Switch,
    Trim,
)

VENDOR_SECTIONS = ("opamp", "multiplier")
"""Those that a vendor's model can fill."""
VENDOR_DETAILS = ("subcircuit", "pins")
"""The keys that stand beside `model`, and are kept within it."""


class Approximation(Section):
    """Functions made of multipliers, dividers and rectifiers, in place of function modules."""

    enabled: bool = False
    error: Annotated[float, *non_negative("", 0.2)] = 1e-3
    max_multipliers: Annotated[int, whole(1, 24)] = 8


class Limiter(Section):
    kind: Annotated[str, one_of("precision", "diode", "ideal")] = "precision"
    capacitance: Farads = 0.5e-12
    error: Fraction = 0.02


class InputSources(Section):
    source: Annotated[str, one_of("ideal", "dac")] = "ideal"


class Resistors(Section):
    series: Annotated[str, one_of("exact", "E24", "E96", "E192")] = "exact"
    max_gain: Annotated[float, *non_negative("", 1e6)] = 20.0
    drift: Fraction = 25e-6


class Parasitics(Section):
    scale: Annotated[float, *non_negative("", 1e3)] = 1.0
    node_capacitance: Farads = 3e-12


class Supply(Section):
    voltage: Volts = 15.0
    level: Offset = 0.0
    """The full scale of every signal. 0 lets the compiler choose it."""


class Tolerances(Section):
    scale: Annotated[float, *non_negative("", 1e4)] = 1.0
    resistor: Fraction = 1e-3
    capacitor: Fraction = 1e-2
    reference: Fraction = 5e-4
    parts: dict[str, Annotated[float, *non_negative()]] = {}
    """The tolerances of single parts, by their names in lower case."""

    @field_validator("parts")
    @classmethod
    def _in_lower_case(cls, parts: dict[str, float]) -> dict[str, float]:
        return {name.lower(): tolerance for name, tolerance in parts.items()}


class OpAmpSections(Hardware):
    """The sections and their keys. `OpAmpHardware` adds the catalogue."""

    technology = "opamp"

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
    tolerances: Tolerances = Tolerances()

    @classmethod
    def known_keys(cls) -> list[str]:
        keys = super().known_keys()
        keys.remove("divider.model")  # it shares the multiplier's type, but not its model
        return keys + [f"{section}.{key}" for section in VENDOR_SECTIONS for key in VENDOR_DETAILS]


SECTIONS = OpAmpSections.sections()
PART_SECTIONS = [name for name, section in SECTIONS.items() if "part" in section.model_fields]
"""Those that a part of the catalogue fills."""
