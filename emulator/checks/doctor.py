"""The state of the installation: what is missing, and the command that mends it."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import metadata

from circuits.common.errors import NeurospiceError, SimulatorError
from circuits.spice.library import UNPACKED, find_library, install_command

_PACKAGES = (
    "numpy",
    "scipy",
    "casadi",
    "PySpice",
    "pydantic",
    "matplotlib",
    "highspy",
    "numba",
    "rich",
)


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    required: bool
    detail: str
    remedy: str


@dataclass(frozen=True)
class Diagnosis:
    passed: bool
    checks: list[Check]


def _check(name: str, probe: Callable[[], str], remedy: str, required: bool = True) -> Check:
    try:
        return Check(name, True, required, probe(), "")
    except (NeurospiceError, ImportError, RuntimeError) as error:
        return Check(name, False, required, str(error).partition(" Run `")[0], remedy)


def _divider(source: str) -> str:
    from emulator.engines.ngspice import client

    lines = ["V1 a 0 3", "R1 a b 2k", "R2 b 0 1k", source, "R3 out 0 1k"]
    output = client.run_one(client.make_deck(lines, ["out"]), "tran 1u 10u")
    if not output.data.size or abs(output.data[1, -1] - 2) > 1e-6:
        raise SimulatorError(f"a test circuit does not give 2 V. {' '.join(output.faults[:2])}")
    return f"ngspice {client.version()} runs a test circuit"


def _program() -> str:
    if found := shutil.which("ngspice") or shutil.which("ngspice", path=UNPACKED / "usr/bin"):
        return found
    raise SimulatorError("not found; only exported decks need it")


def doctor() -> Diagnosis:
    pip = f"{sys.executable} -m pip install"
    checks = [_check(name, partial(metadata.version, name), f"{pip} {name}") for name in _PACKAGES]
    checks += [
        _check("libngspice", find_library, install_command()),
        _check("simulation", lambda: _divider("B1 out 0 V=2*v(b)"), install_command()),
        _check(
            "code models, for vendor models",
            lambda: _divider("E1 out 0 POLY(1) b 0 0 1 1"),
            install_command(),
            False,
        ),
        _check("ngspice program", _program, install_command(), False),
        _check(
            "Dask, for --scheduler",
            lambda: metadata.version("distributed"),
            f"{pip} distributed",
            False,
        ),
    ]
    return Diagnosis(all(check.ok for check in checks if check.required), checks)
