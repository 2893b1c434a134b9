"""The built-in engines, by name."""

from circuits.common.errors import choose
from emulator.engines.blocks import Blocks
from emulator.engines.ngspice.engine import Ngspice
from emulator.engines.ode.engine import Ode
from emulator.engines.protocol import Engine

ENGINES: dict[str, Engine] = {engine.name: engine for engine in (Ngspice(), Ode(), Blocks())}


def engine_named(name: object) -> Engine:
    """The built-in engine of this name, in any letter case."""
    return ENGINES[choose("engine", name, ENGINES)]


def as_engine(engine: str | Engine) -> Engine:
    """What a caller's `engine=` stands for: a built-in engine's name, or an engine itself."""
    return engine if isinstance(engine, Engine) else engine_named(engine)
