"""Checks the installation: what is missing, and the command that mends it."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import metadata

from circuits.common.errors import NeurospiceError, SimulatorError
from circuits.spice.library import UNPACKED, find_library, install_command
from emulator.engines.extension import extensions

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

_DOUBLER = "B1 out 0 V=2*v(b)"
_POLYNOMIAL_DOUBLER = "E1 out 0 POLY(1) b 0 0 1 1"
"""ngspice makes a POLY source from one of its code models, as it does in vendors' models."""


@dataclass(frozen=True)
class Check:
    """One thing that neurospice needs, or can use."""

    name: str
    ok: bool
    required: bool
    detail: str
    """What was found, or what went wrong."""
    remedy: str
    """The command that installs it, if it is missing."""


@dataclass(frozen=True)
class Diagnosis:
    """The result of `doctor`. It has passed if nothing that is required is missing."""

    passed: bool
    checks: list[Check]


def doctor() -> Diagnosis:
    """Look for the packages and for ngspice, and simulate a small test circuit.

    Returns
    -------
    Diagnosis
    """
    pip = f"{sys.executable} -m pip install"
    ngspice = install_command()
    checks = [_check(name, partial(metadata.version, name), f"{pip} {name}") for name in _PACKAGES]
    checks += [
        _check("libngspice", find_library, ngspice),
        _check("simulation", partial(_simulate, _DOUBLER), ngspice),
    ]
    optional: list[tuple[str, Callable[[], str], str]] = [
        ("code models, for vendor models", partial(_simulate, _POLYNOMIAL_DOUBLER), ngspice),
        ("ngspice program", _find_program, ngspice),
        ("Dask, for --scheduler", partial(metadata.version, "distributed"), f"{pip} distributed"),
    ]
    for extension in extensions():
        optional += extension.optional_parts()
    checks += [_check(name, probe, remedy, required=False) for name, probe, remedy in optional]
    return Diagnosis(all(check.ok for check in checks if check.required), checks)


def _check(name: str, probe: Callable[[], str], remedy: str, required: bool = True) -> Check:
    """`probe` says what it found, or raises."""
    try:
        return Check(name, True, required, probe(), "")
    except (NeurospiceError, ImportError, RuntimeError) as error:
        without_remedy = str(error).partition(" Run `")[0]  # that has a field of its own
        return Check(name, False, required, without_remedy, remedy)


def _simulate(source: str) -> str:
    """A divider puts 1 V on the node b, of which `source` must make 2 V."""
    from emulator.engines.ngspice import client

    lines = ["V1 a 0 3", "R1 a b 2k", "R2 b 0 1k", source, "R3 out 0 1k"]
    output = client.run_one(client.make_deck(lines, ["out"]), "tran 1u 10u")
    if not output.data.size or abs(output.data[1, -1] - 2) > 1e-6:
        raise SimulatorError(f"a test circuit does not give 2 V. {' '.join(output.faults[:2])}")
    return f"ngspice {client.version()} runs a test circuit"


def _find_program() -> str:
    found = shutil.which("ngspice") or shutil.which("ngspice", path=UNPACKED / "usr/bin")
    if found is None:
        raise SimulatorError("not found; only exported decks need it")
    return found
