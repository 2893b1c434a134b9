"""The measurements of a process's cells, made once and kept in the user's cache folder."""

import contextlib
import hashlib
import json
import os
import tempfile
from dataclasses import asdict
from pathlib import Path

from circuits.technologies.cmos.cells import CellLibrary, definitions
from circuits.technologies.cmos.kit.devices import Kit
from circuits.technologies.cmos.measurements import CellMeasurements, TransconductorTable
from circuits.technologies.cmos.spec import CmosHardware
from emulator.cmos import bench
from emulator.engines.ngspice import client

FORMAT = 3
CACHE_VARIABLE = "NEUROSPICE_CACHE"

_known: dict[tuple[Kit, str], CellMeasurements] = {}


def characterised(hardware: CmosHardware) -> CellMeasurements:
    """The cells at the typical corner, for which a circuit is sized."""
    typical = hardware.typical()
    settings = repr((typical.supply, typical.devices, typical.limiter))
    key = (typical.kit(), settings)
    if key not in _known:
        file = cache_folder() / f"cmos-{typical.process.name}-{_digest(typical, settings)}.json"
        measured = _read(file)
        if measured is None:
            measured = bench.measure_cells(typical)
            _write(file, measured)
        _known[key] = measured
    return _known[key]


def cache_folder() -> Path:
    if os.environ.get(CACHE_VARIABLE):
        return Path(os.environ[CACHE_VARIABLE]).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "neurospice")


def _digest(hardware: CmosHardware, settings: str) -> str:
    """Of all that the measurements depend on: the cells, their models, the bench and ngspice."""
    cells = CellLibrary(hardware)
    parts = [
        settings,
        *cells.supplies(),
        *definitions(cells.every_cell, hardware, mismatch=False),
        Path(bench.__file__).read_text(encoding="utf-8"),
        client.version(),
    ]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]


def _read(file: Path) -> CellMeasurements | None:
    """None if the file is missing, damaged or of another format."""
    try:
        stored = json.loads(file.read_text(encoding="utf-8"))
        if stored.pop("format") != FORMAT:
            return None
        tables = [TransconductorTable(*table) for table in stored.pop("transconductors")]
        return CellMeasurements(tables, **stored)
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return None


def _write(file: Path, measured: CellMeasurements) -> None:
    """Other processes may be reading it, so it appears whole. A read-only cache only costs time."""
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=file.parent, delete=False) as draft:
            json.dump({"format": FORMAT, **asdict(measured)}, draft)
        Path(draft.name).replace(file)
