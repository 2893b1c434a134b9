"""One problem on op-amps, on a crossbar and in CMOS."""

from collections.abc import Iterator

import numpy as np

from benchmarks.cmos import BOUND
from benchmarks.harness import SuiteOptions, TableRow
from circuits import Circuit, Hardware, InputError, build
from circuits.common.quantities import engineering
from emulator.judge import Judge
from emulator.search.trimming import calibrate
from emulator.transients.simulator import Simulator

_START = np.array([[-0.6, -0.3]])
_BAND = 0.01
_HARDWARE = {
    "op-amps, `precision`": ("precision", {}),
    "crossbar, `rram`": ("rram", {}),
    "CMOS, gf180": ("cmos", {"process.name": "gf180"}),
    "CMOS, sky130": ("cmos", {"process.name": "sky130"}),
}


def _error_and_time(circuit: Circuit, simulator: Simulator) -> tuple[float, float]:
    """In % of full scale, and in seconds. A run that does not settle has the whole and forever."""
    (run,) = simulator.run([circuit], _START)
    error = Judge().assess(circuit, run.reading).error
    settling_time = run.settling_time(_BAND)
    if error is None or settling_time is None:
        return 100.0, np.inf
    return 100 * error, settling_time


def side_by_side(options: SuiteOptions) -> Iterator[TableRow]:
    """The flow, at each technology's automatic time constant."""
    rough = Simulator(rough=True)
    for label, (preset, changes) in _HARDWARE.items():
        try:
            circuit = build(BOUND, Hardware.load(preset).set(changes), form="flow")
        except InputError as refusal:
            print(f"Not run: {refusal}")
            continue
        error, seconds = _error_and_time(circuit, Simulator())
        samples = [circuit.drawn(seed) for seed in range(options.seeds or 9)]
        raw = [_error_and_time(sample, rough)[0] for sample in samples]
        trimmed = [_error_and_time(calibrate(each, rough).circuit, rough)[0] for each in samples]
        assert circuit.power is not None
        yield {
            "hardware": label,
            "nominal error": error,
            "median of samples": float(np.median(raw)),
            "calibrated": float(np.median(trimmed)),
            "settling time": engineering(seconds, "s", 2),
            "power": engineering(circuit.power, "W", 2),
            "energy": engineering(circuit.power * seconds, "J", 2),
        }


SUITES = {"technologies": side_by_side}
