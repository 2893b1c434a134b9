"""One of our circuits, exported with start pins and read back as a user's subcircuit."""

import tempfile
from pathlib import Path

from circuits import Hardware
from circuits.circuit.testbench import subcircuit_hardware


def as_users_own(circuit):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "own.lib").write_text(circuit.subcircuit(start_pins=True))
        (folder / "own.toml").write_text(subcircuit_hardware(circuit, "own.lib"))
        return Hardware.load(folder / "own.toml")
