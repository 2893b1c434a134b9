"""Finds ngspice's shared library. PySpice asks for it under a name that Debian does not ship."""

import ctypes.util
import os
import platform
import sys
from pathlib import Path

from circuits.common.errors import SimulatorError

VARIABLE = "NGSPICE_LIBRARY_PATH"
UNPACKED = Path(sys.prefix) / "ngspice"
"""Where ./run unpacks Debian's packages when it may not install them."""
_FILE_NAMES = ("libngspice.so.0", "libngspice.so", "libngspice.dylib")


def install_command() -> str:
    """What to run to install ngspice on this system."""
    if sys.platform == "darwin":
        return "brew install ngspice libngspice"
    return "sudo apt-get install ngspice libngspice0"


def loader_path() -> dict[str, str]:
    """The environment in which an unpacked library finds those that were unpacked with it."""
    folders = [str(folder) for folder in UNPACKED.glob("usr/lib/*-linux-gnu")]
    if not folders:
        return {}
    if os.environ.get("LD_LIBRARY_PATH"):
        folders.append(os.environ["LD_LIBRARY_PATH"])
    return {"LD_LIBRARY_PATH": os.pathsep.join(folders)}


def find_library() -> str:
    """The library that the user names, or else the first that is installed."""
    # PySpice reads the same variable, with {} where a copy's number goes.
    given = os.environ.get(VARIABLE, "").replace("{}", "")
    if given:
        return str(Path(given).resolve()) if os.sep in given else given
    for folder in _library_folders():
        for name in _FILE_NAMES:
            if (folder / name).exists():
                return str(folder / name)
    found = ctypes.util.find_library("ngspice")
    if found:
        return found
    raise SimulatorError(
        f"ngspice's shared library is missing. Run `{install_command()}`, or set {VARIABLE}."
    )


def _library_folders() -> list[Path]:
    """Where to look, from this Python environment outwards."""
    triplet = f"{platform.machine()}-linux-gnu"
    # A virtual environment on top of conda has conda's ngspice under its base prefix.
    prefixes = [Path(sys.prefix), Path(sys.base_prefix)]
    system = [f"/usr/lib/{triplet}", "/usr/local/lib", "/usr/lib64", "/opt/homebrew/lib"]
    return [
        UNPACKED / "usr/lib" / triplet,
        *(each / "lib" for each in prefixes),
        *map(Path, system),
    ]
