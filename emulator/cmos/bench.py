"""Measures a process's cells in ngspice, after a self-test of its resistor and its capacitor."""

from collections.abc import Sequence

import numpy as np

from circuits.common.errors import InputError
from circuits.common.quantities import engineering
from circuits.technologies.cmos.cells import SIZES, CellLibrary, definitions
from circuits.technologies.cmos.kit.devices import CAPACITOR, MICROMETRE, RESISTOR
from circuits.technologies.cmos.measurements import CellMeasurements, TransconductorTable
from circuits.technologies.cmos.spec import CmosHardware
from emulator.engines.ngspice import client

# The transconductors
_DROP = 3.0
"""The tail current's drop across the shortest resistor, in levels.

A full-scale input then steers about a quarter of each tail. More would be less linear, and less
would magnify the tails' mismatch.
"""
_LENGTHS = (1.0, 1.15, 1.35, 1.6, 1.9)  # in shortest resistors; they reach the next size of cell
_FURTHER_LENGTHS = (2.4, 3.2)  # for the smallest cell
_SWEEP_POINTS = 9
_MOST_NONLINEARITY = 0.05  # of the full-scale current

# The limiters
_PUSHES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # in reference currents
_USUAL_PUSH = 0.15  # about half of what a full-size cell gives at full scale
_FREQUENCIES = "dec 20 1e4 1e10"
_LEAST_CAPACITANCE = 0.2e-12  # farads: a limiter that never oscillates still has strays
_USUAL_LAG = 10e-9  # seconds, for such a limiter

# The self-test
_TEST_LENGTHS = (50.0, 500.0)  # micrometres
_TEST_SIDE = 50.0
_TEST_FREQUENCY = 1e5
_MOST_DEVIATION = 0.3  # from the nominal value. Edges and contacts explain a third of that.


def measure_cells(hardware: CmosHardware) -> CellMeasurements:
    """At the hardware's own corner. It raises `InputError` if a device or a cell does not work."""
    bench = _CellBench(hardware)
    density = bench.self_test()
    tables = bench.transconductors()
    capacitance, lag = bench.limiter_stability()
    return CellMeasurements(
        transconductors=tables,
        capacitance_density=density,
        switch_resistance=bench.switch_resistance(),
        limiter_offsets=bench.limiter_offsets(),
        limiter_capacitance=capacitance,
        limiter_lag=lag,
    )


class _CellBench:
    def __init__(self, hardware: CmosHardware) -> None:
        self._hardware = hardware
        self._kit = hardware.kit()
        self._cells = CellLibrary(hardware)
        self._level = hardware.supply.level

    def self_test(self) -> float:
        """Check the passive devices against their nominal values. Returns farads for each µm²."""
        process = self._kit.process
        width = self._cells.resistor_width
        lines = ["Ic 0 c AC 1", "Lc c 0 1e6", f"Xc c 0 {CAPACITOR} w={_TEST_SIDE} l={_TEST_SIDE}"]
        for k, length in enumerate(_TEST_LENGTHS):
            lines += [f"Ir{k} 0 r{k} AC 1", f"Xr{k} r{k} 0 avss {RESISTOR} w={width} l={length}"]
        analysis = f"ac lin 1 {_TEST_FREQUENCY:g} {_TEST_FREQUENCY:g}"
        nodes = ["c", *(f"r{k}" for k in range(len(_TEST_LENGTHS)))]
        capacitor, *resistors = self._run(lines, nodes, "frequency", analysis)[1:, 0]

        for length, impedance in zip(_TEST_LENGTHS, resistors):
            nominal = process.sheet_resistance * length / width
            self._check(f"a resistor {length:g} µm long", impedance.real, nominal, "Ω")
        farads = float((1 / capacitor).imag / (2 * np.pi * _TEST_FREQUENCY))
        nominal = process.capacitance_density * (_TEST_SIDE * MICROMETRE) ** 2
        self._check(f"a capacitor {_TEST_SIDE:g} µm square", farads, nominal, "F")
        return farads / _TEST_SIDE**2

    def _check(self, device: str, measured: float, nominal: float, unit: str) -> None:
        if not abs(measured / nominal - 1) <= _MOST_DEVIATION:
            raise InputError(
                f"The models in {self._kit.library} fail their self-test: in ngspice, {device} "
                f"has {engineering(measured, unit)}, where the process {self._kit.process.name} "
                f"gives {engineering(nominal, unit)}. ngspice may misread the model. "
                "Use the kit's own library, or another version of ngspice."
            )

    def transconductors(self) -> list[TransconductorTable]:
        """Sweep the input of each size at each length, and then the voltage of the outputs."""
        lengths = [self._lengths(size) for size in SIZES]
        lines = ["Vinput input 0 0", "Voutput output 0 0"]
        meters: list[str] = []
        for cell, size, row in zip(self._cells.transconductors, SIZES, lengths):
            for length in row:
                meters.append(f"m{len(meters)}")
                lines += self._metered(meters[-1], f"{cell.name} length={length:g}", size)
        level = self._level
        step = 2 * level / (_SWEEP_POINTS - 1)
        volts, *by_input = self._run(lines, meters, "v-sweep", self._sweep("vinput", step))
        _, *by_output = self._run(lines, meters, "v-sweep", self._sweep("voutput", 2 * level))

        ends = np.cumsum([len(row) for row in lengths])[:-1]
        groups = zip(
            lengths, np.split(np.array(by_input), ends), np.split(np.array(by_output), ends)
        )
        return [self._table(volts, *group) for group in groups]

    def _metered(self, name: str, cell: str, size: float) -> list[str]:
        """One cell on a mirror, with its output current as the voltage of the node `name`.

        In a sum, a small cell shares its mirror. Ideal copies of its currents stand for the others.
        """
        others = 1 / size - 1
        lines = [f"X{name} input 0 {name}_mirror_drain {name}_out_drain {cell}"]
        for side in (f"{name}_mirror", f"{name}_out"):
            lines += [f"V{side} {side} {side}_drain 0", f"F{side} {side} 0 V{side} {others!r}"]
        return [
            *lines,
            f"X{name}_load {name}_mirror {name}_out {self._cells.load.name}",
            f"V{name} {name}_out output 0",
            f"H{name} {name} 0 V{name} {size!r}",
        ]

    def _sweep(self, source: str, step: float) -> str:
        return f"dc {source} {-self._level!r} {self._level + step / 2!r} {step!r}"

    def _lengths(self, size: float) -> list[float]:
        ohms = _DROP * self._level / (self._hardware.supply.current * size)
        shortest = ohms / self._kit.process.sheet_resistance * self._cells.resistor_width
        factors = [*_LENGTHS, *_FURTHER_LENGTHS] if size == SIZES[-1] else _LENGTHS
        return [round(shortest * factor, 2) for factor in factors]

    def _table(
        self, volts: np.ndarray, lengths: list[float], by_input: np.ndarray, by_output: np.ndarray
    ) -> TransconductorTable:
        """Each row of amperes belongs to one length."""
        offsets = by_input[:, _SWEEP_POINTS // 2]
        currents = by_input - offsets[:, None]
        slopes = currents @ volts / (volts @ volts)
        misfit = np.abs(currents - np.outer(slopes, volts)).max(axis=1)
        is_linear = (misfit < _MOST_NONLINEARITY * slopes * self._level).all()
        if not (is_linear and (np.diff(slopes) < 0).all()):
            supply = engineering(self._hardware.supply_volts, "V")
            raise InputError(
                f"The transconductors fail their self-test in the process {self._kit.process.name}"
                f": they are not linear over ±{engineering(self._level, 'V')} on a supply of "
                f"{supply}. Lower supply.level or supply.current, or raise supply.voltage."
            )
        leaks = (by_output[:, 0] - by_output[:, -1]) / (2 * self._level)
        return TransconductorTable(
            lengths=lengths,
            slopes=slopes.tolist(),
            chords=(currents[:, -1] / self._level).tolist(),
            offsets=offsets.tolist(),
            leaks=leaks.tolist(),
        )

    def limiter_stability(self) -> tuple[float, float]:
        """The most farads on which a limiter oscillates, and one over that angular frequency.

        A capacitor C resonates with the limiter's admittance Y where Im Y = -omega C. That is
        undamped at the frequency at which Re Y turns negative, and damped at any lower one.
        """
        lines, nodes = self._pushed_limiters(_PUSHES)
        frequencies, *impedances = self._run(lines, nodes, "frequency", f"ac {_FREQUENCIES}")
        omega = 2 * np.pi * frequencies.real
        edges = [(_LEAST_CAPACITANCE, _USUAL_LAG)]
        for impedance in impedances:
            admittance = 1 / impedance
            for k in np.flatnonzero(admittance.real < 0)[:1]:
                last = max(k - 1, 0)
                edges.append((float(-admittance[last].imag / omega[last]), float(1 / omega[last])))
        return max(edges)

    def limiter_offsets(self) -> dict[str, float]:
        lines, nodes = self._pushed_limiters([_USUAL_PUSH])
        reference, lower, upper = self._run(lines, nodes, "v-sweep", "dc vlower 0 0 1")[:, 0]
        return {"lower": float(lower - reference), "upper": float(upper - self._level)}

    def _pushed_limiters(self, pushes: Sequence[float]) -> tuple[list[str], list[str]]:
        """The lines and the nodes of each limiter, with each current pushing against it."""
        lines = [f"Vlower lower 0 {-self._level!r}", f"Vupper upper 0 {self._level!r}"]
        nodes = []
        limiters = {"lower": self._cells.lower_limiter, "upper": self._cells.upper_limiter}
        for side, cell in limiters.items():
            for k, push in enumerate(pushes):
                node = f"{side}{k}"
                amperes = push * self._hardware.supply.current * (1 if side == "upper" else -1)
                lines += [
                    f"I{node} 0 {node} {amperes!r} AC 1",
                    f"R{node} {node} {side} 1e7",
                    f"X{node} {node} {side} {cell.name}",
                ]
                nodes.append(node)
        return lines, nodes

    def switch_resistance(self) -> float:
        on = self._hardware.supply_volts / 2
        test_current = 1e-6
        lines = [
            "Vfar far 0 0",
            f"Von on 0 {on!r}",
            f"Voff off 0 {-on!r}",
            f"Itest 0 near {test_current!r}",
            f"Xswitch near far on off {self._cells.switch.name}",
        ]
        far, near = self._run(lines, ["near"], "v-sweep", self._sweep("vfar", self._level))
        return float((near - far).max() / test_current)

    def _run(self, lines: list[str], nodes: Sequence[str], scale: str, analysis: str) -> np.ndarray:
        """A row for the scale, and one for each node."""
        cells = self._cells
        deck = [
            *cells.supplies(),
            *lines,
            *definitions(cells.every_cell, self._hardware, mismatch=False),
            f".options reltol=1e-5 abstol=1e-13 temp={self._hardware.temperature:g}",
        ]
        output = client.run_one(client.make_deck(deck, nodes, scale=scale), analysis)
        if not output.data.size or not np.isfinite(output.data).all():
            raise InputError(
                f"The models in {self._kit.library} do not run in ngspice: {output.reason}. "
                "Use the kit's own library, and check supply.voltage."
            )
        return output.data
