"""What a crossbar circuit is made of, what it draws, and what must be programmed into it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from circuits.circuit.datasheet import Datasheet, Listing, plain_datasheet
from circuits.common.quantities import engineering
from circuits.networks.dynamics import Dynamics
from circuits.technologies.crossbar.blocks import Summer
from circuits.technologies.crossbar.programming import tiles
from circuits.technologies.crossbar.realisation import RealArray, Realisation
from circuits.technologies.crossbar.spec import ArrayDesign

_AMPLIFIER_KINDS = (
    "driver",
    "inverting driver",
    "transimpedance amplifier",
    "limiter",
    "multiplier",
    "summer",
    "integrator",
)


def device_counts(network: Realisation, dynamics: Dynamics) -> dict[str, int]:
    arrays = network.arrays
    counts = Counter({"memory device": sum(array.conductances.size for array in arrays)})
    counts.update(summer.label.kind for summer in network.summers)
    counts["inverting driver"] = len({row for array in arrays for row in array.ideal.rows})
    counts["integrator"] = dynamics.size
    feeds = [stage.feed for stage in network.stages if isinstance(stage, Summer)]
    feeds += [cell.feed for cell in network.integrators]
    counts["resistor"] = sum(len(feed.gains) + 1 for feed in feeds)
    counts["resistor"] += counts["transimpedance amplifier"]
    starts = sum(state.variable is not None for state in dynamics.states)
    counts["dac"] = starts + len(dynamics.inputs) + dynamics.size
    counts["adc"] = len(dynamics.free)
    return {kind: number for kind, number in counts.items() if number}


def power_by_kind(network: Realisation, dynamics: Dynamics) -> dict[str, float]:
    """In watts. Every word line is taken at the read voltage, with its current from a rail."""
    hardware = network.hardware
    counts = device_counts(network, dynamics)
    siemens = sum(float(array.conductances.sum()) for array in network.arrays)
    amplifiers = sum(counts.get(kind, 0) for kind in _AMPLIFIER_KINDS)
    return {
        "array": siemens * hardware.array.read_voltage * hardware.amplifier.supply,
        "amplifier": amplifiers * hardware.amplifier.power,
        "dac": counts["dac"] * hardware.dac.power,
        "adc": counts["adc"] * hardware.adc.power,
    }


def datasheet(network: Realisation, dynamics: Dynamics) -> Datasheet:
    plain = plain_datasheet(device_counts(network, dynamics), power_by_kind(network, dynamics))
    arrays = network.arrays
    if not arrays:
        return plain
    design = network.hardware.array
    rows = [_array_row(number, array, design) for number, array in enumerate(arrays, 1)]
    errors = np.concatenate([array.weight_errors.ravel() for array in arrays])
    facts = plain.facts | {
        "weight errors": (
            f"{100 * _rms(errors):.2g} % rms and {100 * np.abs(errors).max():.2g} % at worst, "
            "of the largest weight in each column"
        ),
        "loop delay": engineering(network.loop_lag, "s"),
    }
    rounds = sum(array.program.rounds for array in arrays)
    if rounds:
        facts["wire compensation"] = f"{rounds} digital solves of an array, before programming"
    listings = [*plain.listings, Listing("arrays", "Arrays", rows), *programming_tables(network)]
    devices = sum(array.conductances.size for array in arrays)
    tile_count = sum(_tile_count(array, design) for array in arrays)
    message = (
        f"One network has {devices:,} memory devices, in {tile_count} tile(s) of "
        f"{len(arrays)} array(s)."
    )
    return Datasheet(message, facts, listings)


def programming_tables(network: Realisation) -> list[Listing]:
    """What the controller asks for. Every sample has the same, whatever its devices then do."""
    if not network.arrays:
        return []
    devices: list[dict[str, object]] = []
    for number, array in enumerate(network.arrays, 1):
        devices += _device_rows(number, array, network.hardware.array)
    return [
        Listing("conductances", "Conductances to program, in siemens", devices),
        Listing("columns", "Feedback resistors, in ohms", list(_column_rows(network.arrays))),
    ]


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _tile_count(array: RealArray, design: ArrayDesign) -> int:
    return len(list(tiles(array.conductances.shape, design)))


def _array_row(number: int, array: RealArray, design: ArrayDesign) -> dict[str, object]:
    _, word_lines, bit_lines = array.conductances.shape
    return {
        "array": number,
        "holds": array.ideal.name,
        "word lines": word_lines,
        "bit lines": bit_lines,
        "tiles": _tile_count(array, design),
        "rms weight error": _rms(array.weight_errors),
    }


def _device_rows(number: int, array: RealArray, design: ArrayDesign) -> Iterator[dict[str, object]]:
    """Lines are counted from 1 in each tile. Its amplifiers lie beyond its last word line."""
    targets = array.program.targets
    for tile, (copy, words, bits) in enumerate(tiles(targets.shape, design), 1):
        for (i, j), siemens in np.ndenumerate(targets[copy, words, bits]):
            row, side = divmod(words.start + i, 2)
            yield {
                "array": number,
                "tile": tile,
                "word line": i + 1,
                "bit line": j + 1,
                "signal": array.ideal.rows[row].term,
                "polarity": -1 if side else 1,
                "column": array.ideal.columns[bits.start + j].name,
                "conductance": float(siemens),
            }


def _column_rows(arrays: list[RealArray]) -> Iterator[dict[str, object]]:
    for number, array in enumerate(arrays, 1):
        for label, ohms in zip(array.ideal.columns, array.program.feedback.tolist()):
            yield {"array": number, "column": label.name, "gives": label.term, "feedback": ohms}
