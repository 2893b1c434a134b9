"""The built-in engines, by name."""

from circuits.common.errors import choose
from emulator.engines.blocks import Blocks
from emulator.engines.instrument.engine import InstrumentEngine
from emulator.engines.instrument.protocol import METHODS, Instrument
from emulator.engines.ngspice.engine import Ngspice
from emulator.engines.ode.engine import Ode
from emulator.engines.protocol import Engine

ENGINES: dict[str, Engine] = {engine.name: engine for engine in (Ngspice(), Ode(), Blocks())}


def engine_named(name: object) -> Engine:
    """The built-in engine of this name, in any letter case."""
    return ENGINES[choose("engine", name, ENGINES)]


def as_engine(engine: str | Engine | Instrument) -> Engine:
    """What a caller's `engine=` stands for: a built-in engine's name, an engine, or a bench.

    An instrument's engine learns its noise and remembers a fault, so one run must keep one engine.
    """
    if isinstance(engine, Engine):
        return engine
    is_instrument = any(hasattr(engine, method) for method in METHODS)
    return InstrumentEngine(engine) if is_instrument else engine_named(engine)
