"""Finds ngspice's shared library, which PySpice asks for under a name that Debian does not ship."""

import ctypes.util
import os
import platform
import sys
from pathlib import Path

from circuits.common.errors import SimulatorError

VARIABLE = "NGSPICE_LIBRARY_PATH"
UNPACKED = Path(sys.prefix) / "ngspice"
"""Where ./run unpacks Debian's packages when it may not install them."""


def install_command() -> str:
    if sys.platform == "darwin":
        return "brew install ngspice libngspice"
    return "sudo apt-get install ngspice libngspice0"


def loader_path() -> dict[str, str]:
    """The environment in which an unpacked library finds the libraries that were unpacked with it."""
    folders = [str(folder) for folder in UNPACKED.glob("usr/lib/*-linux-gnu")]
    paths = os.pathsep.join(filter(None, [*folders, os.environ.get("LD_LIBRARY_PATH")]))
    return {"LD_LIBRARY_PATH": paths} if folders else {}


def find_library() -> str:
    if given := os.environ.get(VARIABLE, "").replace("{}", ""):
        return str(Path(given).resolve()) if os.sep in given else given
    triplet = f"{platform.machine()}-linux-gnu"
    for folder in (
        UNPACKED / "usr/lib" / triplet,
        Path(sys.prefix) / "lib",
        *map(Path, (f"/usr/lib/{triplet}", "/usr/local/lib", "/usr/lib64", "/opt/homebrew/lib")),
    ):
        for name in ("libngspice.so.0", "libngspice.so", "libngspice.dylib"):
            if (folder / name).exists():
                return str(folder / name)
    if found := ctypes.util.find_library("ngspice"):
        return found
    raise SimulatorError(
        f"ngspice's shared library is missing. Run `{install_command()}`, or set {VARIABLE}."
    )
