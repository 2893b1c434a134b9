"""The SPICE subcircuit of each kind of part. Behavioural sources appear here and nowhere else."""

import math

from circuits.common.text import comment
from circuits.graph.operations import OPERATIONS
from circuits.graph.operations import literal as n
from circuits.spice.vendor import VendorModel
from circuits.technologies.opamp.blocks import Law
from circuits.technologies.opamp.parameters.devices import THERMAL_VOLTAGE
from circuits.technologies.opamp.spec import Hardware

# Poles are built on this capacitance. It is small beside an integrator's, so the states set the time step.
_C = 1e-12
# Inside a model, every limit is scaled to +-20 V and made by one Zener diode to a node below. Newton's
# method converges on a diode in a few steps, where a saturating B source makes it cycle for a hundred.
_FULL = 20.0
_DROP = THERMAL_VOLTAGE * math.log(1e-3 / 1e-14)  # of a diode at 1 mA
_R = 1e3
NAMES = {
    "multiplier": "multiplier_ic",
    "divider": "divider_ic",
    "diode": "switching",
    "switch": "analog_switch",
}
"""The subcircuit or model that a kind of part calls, where it has not the kind's own name."""
_LIMITS = [
    f"* A diode `ns_limit` from `ns_bottom` holds a node within +-{_FULL:g} V.",
    ".global ns_bottom",
    f"Vbottom ns_bottom 0 {_DROP - _FULL:.4f}",
    f".model ns_limit D(is=1e-14 bv={2 * _FULL - _DROP:.4f} ibv=1e-3)",
]


def _slewing(slew: float, swing: float) -> list[str]:
    """Node `drive` sets the rate of node `level`: all of the slew at its limit. `level` meets its limit at the rail."""
    return [
        f"Rdrive drive 0 {_R:g}",
        "Dslew ns_bottom drive ns_limit",
        f"Glevel 0 level drive 0 {n(slew * _C / swing)}",
        f"Clevel level 0 {_C}",
        "Drails ns_bottom level ns_limit",
    ]


def _output(rail: float, resistance: float) -> list[str]:
    """Node `level` drives `out`. A Norton source needs no node or branch of its own."""
    if not resistance:
        return [f"Eout out 0 level 0 {n(rail / _FULL)}"]
    return [f"Gout 0 out level 0 {n(rail / _FULL / resistance)}", f"Rout out 0 {n(resistance)}"]


def _follower(
    bandwidth: float, slew: float, rail: float, law: str, resistance: float = 0, speed: str = ""
) -> list[str]:
    """Node `out` follows `law` through one pole, a slew limit and the rails. `speed` multiplies the pole."""
    per_volt = _FULL * math.tau * bandwidth / slew / _R
    if speed:
        drive = [f"Blaw 0 drive I={n(per_volt)}*{speed}*({law}-{n(rail / _FULL)}*v(level))"]
    else:
        drive = [
            f"Blaw 0 drive I={n(per_volt)}*({law})",
            f"Gback drive 0 level 0 {n(per_volt * rail / _FULL)}",
        ]
    return [*drive, *_slewing(slew, rail), *_output(rail, resistance)]


def _capacitors(farads: float, *nodes: str) -> list[str]:
    return [f"C{node} {node} 0 {n(farads)}" for node in nodes if farads]


def _wrapped(model: VendorModel, kind: str, nets: dict[str, str]) -> list[str]:
    nets = nets | {"v+": "ns_vcc", "v-": "ns_vee", "gnd": "0"}
    pins = [nets.get(pin, f"open{k}") for k, pin in enumerate(model.pins)]
    return [
        f"* vendor {kind} from {comment(model.file)}",
        *model.lines,  # in here, its .model names cannot meet another vendor's
        *(f"R{pin} {pin} 0 1e9" for pin in pins if pin.startswith("open")),
        f"Xvendor {' '.join(pins)} {model.called}",
    ]


def opamp(hardware: Hardware) -> list[str]:
    """`cn` is the board's stray capacitance at the inverting input."""
    part = hardware.opamp
    lines = [f"* op-amp {comment(part.part)}", ".subckt opamp p n out params: vos=0 ios=0 cn=0"]
    if part.model:  # the model brings its own bias current and capacitance
        lines += [
            "Vos in p {vos}",
            *_wrapped(part.model, "op-amp", {"in+": "in", "in-": "n", "out": "out"}),
        ]
        return [*lines, "Ios p n {ios/2}", "Cn n 0 {cn}", ".ends"]
    per_volt, capacitance = (
        _FULL * math.tau * part.gbw / part.slew / _R,
        hardware.parasitic("opamp.input_capacitance"),
    )
    return [
        *lines,
        f"Ip p 0 {{{n(part.bias)}+ios/2}}",
        f"In n 0 {{{n(part.bias)}-ios/2}}",
        *_capacitors(capacitance, "p"),
        f"Cn n 0 {{{n(capacitance)}+cn}}",
        f"Ginput 0 drive p n {n(per_volt)}",
        f"Ioffset 0 drive {{{n(per_volt)}*vos}}",
        f"Csecond drive 0 {n(1 / (math.tau * part.second_pole * _R))}",
        *_slewing(part.slew, part.rail),
        f"Ggain drive 0 level 0 {n(per_volt * part.rail / _FULL / part.gain)}",
        *_output(part.rail, part.output_resistance),
        ".ends",
    ]


def multiplier(kind: str, hardware: Hardware) -> list[str]:
    """out = (x1 - x2)(y1 - y2) / scale + z. The divider has scale (x1 - x2) / (y1 - y2) + z."""
    part, errors = (
        getattr(hardware, kind),
        "vos=0 xos=0 yos=0 gain_error=0" + " least=0.1" * (kind == "divider"),
    )
    lines = [
        f"* {kind} {comment(part.part)}",
        f".subckt {kind}_ic x1 x2 y1 y2 z out params: {errors}",
    ]
    if part.model:
        nets = {"x1": "x", "x2": "x2", "y1": "ys", "y2": "y2", "z": "zs", "out": "out"}
        lines += [
            "Bx x 0 V=v(x2)+(1+{gain_error})*(v(x1,x2)+{xos})",
            "Vy ys y1 {yos}",
            "Vz zs z {vos}",
        ]
        return [*lines, *_wrapped(part.model, kind, nets), ".ends"]
    x, y, speed = "(v(x1,x2)+{xos})", "(v(y1,y2)+{yos})", ""
    if kind == "divider":
        law = f"{{{n(part.scale)}*(1+gain_error)}}*{x}/max({y},{{least}})"
        speed = f"min({n(part.flat_gain / part.scale)}*max({y},{{least}}),1)"
    else:
        law = f"{{(1+gain_error)/{n(part.scale)}}}*{x}*{y}"
    if ohms := part.input_resistance:
        lines += [f"Rx x1 x2 {n(ohms)}", f"Ry y1 y2 {n(ohms)}", f"Rz z 0 {n(ohms)}"]
    resistance = hardware.parasitic(f"{kind}.output_resistance")
    return [
        *lines,
        *_follower(part.bandwidth, part.slew, part.swing, f"{law}+v(z)+{{vos}}", resistance, speed),
        ".ends",
    ]


def log_amplifier(hardware: Hardware) -> list[str]:
    """Both inputs take a current at 0 V."""
    part = hardware.log
    least = n(part.current * 10 ** -(part.decades + 1))
    law = f"{{{n(part.slope / math.log(10))}*(1+gain_error)}}*ln(max(i(Vsignal),{least})/max(i(Vref),{least}))+{{vos}}"
    return [
        f"* log amplifier {comment(part.part)}",
        ".subckt log signal ref out params: vos=0 xos=0 gain_error=0",
        "Vsignal signal 0 {xos}",
        "Vref ref 0 0",
        *_follower(part.bandwidth, 4 * math.tau * part.bandwidth * part.swing, part.swing, law),
        ".ends",
    ]


def function(name: str, law: Law, hardware: Hardware, level: float) -> list[str]:
    argument = (
        f"({n(law.center)}+{n(law.slope)}*min(max(v(in),{n(law.low)}),{n(law.high)}))".replace(
            "+-", "-"
        )
    )
    if law.op in ("sqrt", "pow", "log"):  # rounding at the end of the span must not cross zero
        least = min(law.center + law.slope * end for end in (law.low, law.high))
        argument = f"max({argument},{n(max(least, 1e-100))})"
    value = OPERATIONS[law.op].spice(argument, *law.params)
    part, value = (
        hardware.function,
        f"{{{n(law.gain)}*(1+gain_error)}}*{value}+{{{n(level)}*offset_error}}",
    )
    beyond_need = 4 * math.tau * part.bandwidth * part.swing  # a slew rate that never limits
    return [
        f".subckt {name} in out params: gain_error=0 offset_error=0",
        *_follower(part.bandwidth, beyond_need, part.swing, value),
        ".ends",
    ]


def clamp(hardware: Hardware) -> list[str]:
    lines = ["* Feedback clamp: conducts beyond +-level.", ".subckt clamp a b params: level=10"]
    if hardware.limiter.kind == "ideal":
        return [*lines, "B1 a b I=100*(max(v(a,b)-{level},0)+min(v(a,b)+{level},0))", ".ends"]
    drop = hardware.diode.drop()
    return [
        *lines,
        "* Two diodes, each behind a bias that makes it pass 1 mA at the level.",
        f"V1 a upper {{level-{drop:.4f}}}",
        "D1 upper b switching",
        f"V2 lower a {{level-{drop:.4f}}}",
        "D2 b lower switching",
        *([f"C1 a b {n(hardware.limiter.capacitance)}"] if hardware.limiter.capacitance else []),
        ".ends",
    ]


def switch(hardware: Hardware) -> list[str]:
    return [
        f"* switch {comment(hardware.switch.part)}: on while its control is at 1 V",
        ".subckt analog_switch a b control params: charge=0",
        f"B1 a b I=v(a,b)*({n(1 / hardware.switch.resistance)}*v(control)+1e-12)",
        "C1 control b {charge}",
        *_capacitors(hardware.parasitic("switch.capacitance"), "a", "b"),
        ".ends",
    ]


def diode(hardware: Hardware) -> list[str]:
    """Recovery is quoted for equal forward and reverse currents, where it lasts ln 2 transit times."""
    part, transit = hardware.diode, hardware.parasitic("diode.recovery") / math.log(2)
    stored = f"cjo={n(hardware.parasitic('diode.capacitance'))} m=0.4 tt={n(transit)}"
    return [
        f"* diode {comment(part.part)}",
        f".model switching D(is={n(part.saturation)} n={n(part.emission)} {stored})",
    ]


def reference(hardware: Hardware) -> list[str]:
    lines = ["* a buffered reference", ".subckt reference out params: volts=10"]
    if ohms := hardware.parasitic("reference.output_resistance"):
        return [*lines, f"I1 0 out {{volts/{n(ohms)}}}", f"R1 out 0 {n(ohms)}", ".ends"]
    return [*lines, "V1 out 0 {volts}", ".ends"]


def library(hardware: Hardware, kinds: set[str]) -> list[str]:
    """The subcircuits for these kinds of part."""
    lines = []
    if kinds & hardware.vendor_models.keys():
        supply = n(hardware.supply.voltage)
        lines += [".global ns_vcc ns_vee", f"Vcc ns_vcc 0 {supply}", f"Vee ns_vee 0 -{supply}"]
    lines += _LIMITS
    lines += diode(hardware) if kinds & {"diode", "clamp"} else []
    lines += opamp(hardware) if "opamp" in kinds else []
    for kind in sorted(kinds & {"multiplier", "divider"}):
        lines += multiplier(kind, hardware)
    lines += log_amplifier(hardware) if "log" in kinds else []
    lines += reference(hardware) if "reference" in kinds else []
    lines += clamp(hardware) if "clamp" in kinds else []
    return lines + (switch(hardware) if "switch" in kinds else [])
