"""Reads what a sweep varies: each key, and its list or range of values."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.common.errors import InputError, choose
from circuits.common.quantities import count, positive, quantity
from circuits.hardware.description import Hardware
from circuits.networks.registry import reference_to
from emulator.studies.cases.settings import SearchSettings

BUILD_KEYS = ("epsilon", "gain", "smoothing", "form", "anneal")
"""The arguments of `build` that a sweep can vary."""
_PLAIN_KEYS = (*BUILD_KEYS, "networks", "bits")  # any other key is the hardware's, and has a dot

AxisValue = float | int | str
SweepCase = dict[str, AxisValue]
"""One value for each varied key."""


class SweepAxis(NamedTuple):
    """One varied key, the unit of its values, and those values without repeats."""

    key: str
    unit: str
    values: list[AxisValue]


def read_axes(circuit: Circuit, search: SearchSettings, vary: object) -> list[SweepAxis]:
    """Check every key and value now, so that a long sweep does not stumble on one later."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            "A sweep needs something to vary, as in --vary epsilon=1u,10u or adc.bits=8:16:5."
        )
    axes = {}
    for name, given in vary.items():
        key = _checked_key(circuit, search, name)
        unit = _unit(circuit.hardware, key)
        values = [
            _checked_value(circuit.hardware, key, unit, value)
            for value in _listed_values(key, unit, given)
        ]
        axes[key] = SweepAxis(key, unit, list(dict.fromkeys(values)))
    return list(axes.values())


def hardware_changes(case: Mapping[str, AxisValue]) -> dict[str, AxisValue]:
    """The hardware keys that a case sets. The key `bits` stands for both converters."""
    changes = {}
    if "bits" in case:
        changes = {"adc.bits": case["bits"], "dac.bits": case["bits"]}
    return changes | {key: value for key, value in case.items() if "." in key}


def _checked_key(circuit: Circuit, search: SearchSettings, name: object) -> str:
    key = str(name).strip().lower().replace("ε", "epsilon")
    if "." not in key:
        key = choose("sweep key", key, _PLAIN_KEYS)
    if key == "epsilon":
        circuit.require(Capability.TIME_CONSTANT, "A sweep of epsilon")
    if key in (*BUILD_KEYS, "networks"):
        return key
    if circuit.hardware is None or not search.simulates_parts(circuit):
        raise InputError(
            f"{key} belongs to real parts, and this sweep would simulate none. Give hardware, such "
            "as precision, and use the engine ngspice or blocks."
        )
    return key if key == "bits" else circuit.hardware.key(key)


def _unit(hardware: Hardware | None, key: str) -> str:
    if key == "epsilon":
        return "s"
    if hardware and key.count(".") == 1:
        return hardware.unit(key)
    return ""


def _listed_values(key: str, unit: str, given: object) -> list[AxisValue]:
    """The values in a range such as "8:16:5", a text such as "1u,2u", an iterable, or one alone."""
    values: Iterable[AxisValue]
    if isinstance(given, str) and ":" in given:
        values = _range_values(key, unit, given)
    elif isinstance(given, str):
        values = [text for text in given.split(",") if text.strip()]
    elif isinstance(given, Iterable):
        values = given
    else:
        values = [given]  # type: ignore[list-item]
    listed = list(islice(values, caps.STUDY_CASES + 1))  # an iterable may be endless
    count(len(listed), f"The number of values for {key}", caps.STUDY_CASES)
    return listed


def _range_values(key: str, unit: str, text: str) -> list[float]:
    fields = [field.strip() for field in text.split(":")]
    if len(fields) < 3 or fields[3:] not in ([], ["log"], ["lin"]):
        raise InputError(
            f"{text!r} is not a range. Write from:to:count, and add :log for equal ratios, as in "
            f"{key}=1:100:3:log."
        )
    first, last, size = fields[:3]
    number = count(quantity(size), f"The number of values for {key}", caps.STUDY_CASES)
    if fields[3:] == ["log"]:
        values = np.geomspace(positive(first, unit, key), positive(last, unit, key), number)
    else:
        values = np.linspace(quantity(first, unit, key), quantity(last, unit, key), number)
    if key.endswith(("bits", "networks")):
        return [round(value) for value in values.tolist()]
    return [float(f"{value:.6g}") for value in values.tolist()]


def _checked_value(hardware: Hardware | None, key: str, unit: str, given: AxisValue) -> AxisValue:
    """The value as a number in SI units, or as a name in its usual spelling."""
    if key == "networks":
        return count(quantity(given, "", key), key, caps.NETWORKS)
    if key == "form":
        return reference_to(given)
    if key in BUILD_KEYS:
        return positive(given, unit, key)

    assert hardware is not None
    changed = hardware.set(hardware_changes({key: given}))
    is_entry_of_table = key.count(".") > 1  # as in tolerances.parts.R1
    if is_entry_of_table:
        value = changed.get(key)
        return quantity(given, "", key) if value is None else value
    if key.endswith((".model", ".file")):  # the hardware holds its contents, and a row its path
        return str(given)
    return changed.get("adc.bits" if key == "bits" else key)
