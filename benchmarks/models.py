"""Vendors' op-amp models as neurospice rewrites them, against ngspice's own PSpice mode.

Each model gets the pin order that its own file suggests.
"""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import SuiteOptions, TableRow
from circuits import Hardware, InputError
from circuits.common.text import read_text
from circuits.technologies.opamp.parts import macromodels

AGREEMENT = 0.01
SUPPLIES = (15, 5, 2.5)
"""Volts. The first on which the part amplifies is used."""
NET_OF_PIN = {"in+": "in", "in-": "n", "v+": "vp", "v-": "vn", "out": "out", "gnd": "0"}

# The loop is closed only at DC. So the operating point gives the offset, and the sweep gives the
# open-loop gain.
TESTBENCH = """Vin in 0 dc 0 ac 1
Efeedback sense 0 out 0 1
Lloop sense n 1e9
Cloop n 0 1e3
Rload out 0 1e4
.control
set numdgt=10
op
print v(out)
ac dec 40 1e-3 1e10
let gain = mag(v(out)/(v(in)-v(n)))
let low = gain[0]
print low
meas ac unity when gain=1 fall=1
.endc
.end
"""


class OpenLoop(NamedTuple):
    offset: float
    gain: float
    unity_gain_frequency: float


def _measure(lines: list[str], pspice_model: str | None = None) -> OpenLoop | None:
    """In the ngspice program; None if it cannot run. A `pspice_model` is offered as model.lib."""
    with tempfile.TemporaryDirectory() as folder:
        settings = "* none\n" if pspice_model is None else "set ngbehavior=psa\n"
        Path(folder, ".spiceinit").write_text(settings)
        Path(folder, "model.lib").write_text(pspice_model or "")
        Path(folder, "deck.cir").write_text("\n".join(["* bench", *lines, TESTBENCH]))
        try:
            command = ["ngspice", "-b", "deck.cir"]
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
        except subprocess.TimeoutExpired:
            return None
    output = done.stdout.decode(errors="replace")
    values = re.findall(r"^(?:v\(out\)|low|unity) += +(\S+)", output, re.MULTILINE)
    return OpenLoop(*map(float, values)) if len(values) == len(OpenLoop._fields) else None


def _rewritten_and_plain(path: Path) -> tuple[OpenLoop | None, OpenLoop | None]:
    preset = Hardware.load("precision")
    model = preset.set({"opamp.model": path}).opamp.model
    pins = model.suggested_pins or model.pins
    hardware = preset.set({"opamp.model": path, "opamp.pins": pins})
    for volts in SUPPLIES:
        library = macromodels.library(hardware.set({"supply.voltage": volts}), {"opamp"})
        rewritten = _measure([*library, "X1 in n out opamp"])
        if rewritten and abs(rewritten.offset) < 0.05 and rewritten.gain > 100:
            break
    nets = " ".join(NET_OF_PIN.get(pin, f"open{k}") for k, pin in enumerate(pins))
    lines = [".include model.lib", f"Vp vp 0 {volts}", f"Vn vn 0 -{volts}"]
    plain = _measure([*lines, f"X1 {nets} {model.subcircuit}"], read_text(path))
    return rewritten, plain


def _compared(path: Path) -> tuple[OpenLoop | None, str]:
    """What our rewriting measures, and how that compares."""
    try:
        rewritten, plain = _rewritten_and_plain(path)
    except InputError as error:
        return None, f"refused: {' '.join(str(error).split())[:200]}"
    if rewritten is None:
        return None, "does not run"
    if plain is None:
        return rewritten, "runs only through us"
    if np.allclose(rewritten, plain, rtol=AGREEMENT, atol=1e-7):
        return rewritten, "agrees"
    return rewritten, f"differs from {tuple(plain)}"


def models(options: SuiteOptions) -> Iterator[TableRow]:
    folder = options.folder("models", "vendors' op-amp models")
    if folder is None:
        return
    for path in sorted(folder.iterdir()):
        measured, verdict = _compared(path)
        offset, gain, unity_gain_frequency = measured or ("-", "-", "-")
        yield {
            "model": path.stem,
            "offset (V)": offset,
            "gain": gain,
            "unity gain (Hz)": unity_gain_frequency,
            "verdict": verdict,
        }


SUITES = {"models": models}
