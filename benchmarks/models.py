"""Vendors' op-amp models as neurospice rewrites them, against the same files in plain ngspice's PSpice mode.

The models are those in the folder `models` under `--data`. Each gets the pin order that its own file suggests.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from circuits import Hardware, InputError
from circuits.common.text import read_text
from circuits.technologies.opamp.parts import macromodels

AGREEMENT = 0.01
# The loop is closed at DC alone, so the operating point gives the offset, and the sweep the open-loop gain.
_BENCH = """Vin in 0 dc 0 ac 1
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


def measured(lines, pspice=False, model=""):
    """Offset, gain and unity-gain frequency from the ngspice program, or None if it cannot run the model."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ".spiceinit").write_text("set ngbehavior=psa\n" if pspice else "* none\n")
        Path(folder, "model.lib").write_text(model)
        Path(folder, "deck.cir").write_text("\n".join(["* bench", *lines, _BENCH]))
        try:
            done = subprocess.run(
                ["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, timeout=120
            )
        except subprocess.TimeoutExpired:
            return None
    found = re.findall(
        r"^(?:v\(out\)|low|unity) += +(\S+)", done.stdout.decode(errors="replace"), re.MULTILINE
    )
    return np.array(found, dtype=float) if len(found) == 3 else None


def compared(path):
    base = Hardware.load("precision")
    model = base.set({"opamp.model": path}).opamp.model
    pins = model.suggested_pins or model.pins
    hardware = base.set({"opamp.model": path, "opamp.pins": pins})
    nets = {"in+": "in", "in-": "n", "v+": "vp", "v-": "vn", "out": "out", "gnd": "0"}
    call = (
        f"X1 {' '.join(nets.get(pin, f'open{k}') for k, pin in enumerate(pins))} {model.subcircuit}"
    )
    for volts in (15, 5, 2.5):  # the first supply that suits the part
        ours = measured(
            [
                *macromodels.library(hardware.set({"supply.voltage": volts}), {"opamp"}),
                "X1 in n out opamp",
            ]
        )
        if ours is not None and abs(ours[0]) < 0.05 and ours[1] > 100:
            break
    plain = measured(
        [".include model.lib", f"Vp vp 0 {volts}", f"Vn vn 0 -{volts}", call], True, read_text(path)
    )
    return ours, plain


def models(options):
    folder = options.data and options.data / "models"
    for path in sorted(folder.iterdir()) if folder and folder.is_dir() else []:
        try:
            ours, plain = compared(path)
            verdict = (
                "does not run" if ours is None else "runs only through us" if plain is None else ""
            )
        except InputError as error:
            ours, verdict = None, f"refused: {' '.join(str(error).split())[:200]}"
        verdict = verdict or (
            "agrees" if np.allclose(ours, plain, AGREEMENT, 1e-7) else f"differs from {plain}"
        )
        figures = ["-"] * 3 if ours is None else ours.tolist()
        yield {
            "model": path.stem,
            **dict(zip(("offset (V)", "gain", "unity gain (Hz)"), figures)),
            "verdict": verdict,
        }


SUITES = {"models": models}
