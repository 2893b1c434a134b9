"""Checks that a vendor's model works as the part that it is said to be."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from circuits.common.errors import InputError
from circuits.spice.vendor import VendorModel
from circuits.technologies.opamp.spec import OpAmpHardware
from emulator.opamp.bench.testbench import UnreadableModel, inverting_stage, unity_product

HOLD = 20e-6
"""Seconds for each step of the input, which suits most parts that are sold."""
_MICROPOWER_HOLD = 2e-3

Pins = tuple[str, ...]


def _usual_pin_orders() -> list[Pins]:
    layouts = (
        "{inputs} {supplies} out",
        "{inputs} out {supplies}",
        "out {inputs} {supplies}",
        "{supplies} {inputs} out",
        "{supplies} out {inputs}",
        "out {supplies} {inputs}",
    )
    orders = [
        layout.format(inputs=inputs, supplies=supplies)
        for supplies in ("v+ v-", "v- v+")
        for layout in layouts
        for inputs in ("in+ in-", "in- in+")
    ]
    as_on_packages = ["in- in+ v- out v+", "out v- in+ in- v+", "in+ v- in- out v+"]
    return [tuple(order.split()) for order in orders + as_on_packages]


def _opamp_fault(hardware: OpAmpHardware) -> str:
    """What is wrong with the op-amp in an inverting stage, if anything."""
    bench = inverting_stage(hardware, 2)
    for hold in (HOLD, _MICROPOWER_HOLD):
        mean = bench.held([0, 0.4, -0.4], hold).mean
        if np.abs(mean - [0, -0.8, 0.8]).max() <= 0.1:
            return ""
    return f"at a gain of -2 it turns 0.4 V into {mean[1]:.3g} V"


def _multiplier_fault(hardware: OpAmpHardware) -> str:
    """What is wrong with the multiplier at a gain of 1, if anything."""
    scale = hardware.multiplier.scale
    wanted = np.array([0, 0.5, -0.5]) * scale
    mean, ripple = unity_product(hardware, "multiplier").held(wanted.tolist(), HOLD)
    if np.abs(mean - wanted).max() <= 0.05 * scale and ripple.max() <= 0.01 * scale:
        return ""
    return (
        f"{wanted[1]:g} V times {scale:g} V gives {mean[1]:.3g} V, "
        f"with {ripple.max():.2g} V of ripple"
    )


_TESTS: dict[str, Callable[[OpAmpHardware], str]] = {
    "opamp": _opamp_fault,
    "multiplier": _multiplier_fault,
}


def self_test(hardware: OpAmpHardware, kind: str) -> None:
    """Raise `InputError` unless the model of the "opamp" or "multiplier" works.

    One that fails is tried in other pin orders, so that the refusal can name the cause.
    """
    model = hardware.vendor_models[kind]
    finding = _finding(hardware, kind, model.pins)
    if not finding:
        return
    fault = f"{model.subcircuit} fails its self-test: {finding}."
    if isinstance(finding, InputError):
        fault = f"{model.subcircuit} does not run in its self-test."
    present = " ".join(model.pins)
    for pins in _other_pin_orders(model):
        if not _finding(hardware, kind, pins):
            raise InputError(
                f"{fault} The pin order is probably wrong; it is now {present}. "
                f'It passes with {kind}.pins = "{" ".join(pins)}".'
            )
    if isinstance(finding, InputError):
        raise finding
    about_pins = f"Check {kind}.pins"
    if model.pins == model.suggested_pins:
        about_pins = "The file confirms the pin order"
    conditions = f"a supply.voltage of ±{hardware.supply.voltage:g} V"
    if kind == "multiplier":
        conditions += ", or this multiplier.scale"
    raise InputError(
        f"{fault} {about_pins}, {present}. "
        f"The part may not suit {conditions}, or be of another kind."
    )


def _finding(hardware: OpAmpHardware, kind: str, pins: Pins) -> str | InputError:
    """With this pin order: what the model does wrong, why it does not run, or nothing."""
    part = getattr(hardware, kind)
    rewired = part.model_copy(update={"model": replace(part.model, pins=pins)})
    try:
        return _TESTS[kind](hardware.model_copy(update={kind: rewired}))
    except UnreadableModel as error:
        raise InputError(str(error)) from None
    except InputError as error:
        return error


def _other_pin_orders(model: VendorModel) -> list[Pins]:
    """The order that the file's comments suggest, or else every usual order of the same pins."""
    if model.suggested_pins:
        orders = [model.suggested_pins]
    else:
        orders = [pins for pins in _usual_pin_orders() if sorted(pins) == sorted(model.pins)]
    return [pins for pins in orders if pins != model.pins]
