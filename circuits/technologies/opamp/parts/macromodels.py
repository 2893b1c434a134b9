"""The SPICE subcircuit of each kind of part. Behavioural sources appear here and nowhere else.

Every active part has the same core of three nodes:

    drive   the error between what the output should be and what it is, limited by the slew rate
    level   the integral of `drive`, limited by the rails. This makes the dominant pole.
    out     `level` scaled to volts, behind the output resistance

Both inner nodes are scaled so that their limit is at ±20 V, where one Zener diode holds them.
Newton's method converges on a diode in a few steps, where a saturating B source makes it cycle for
a hundred.

In the lines below, doubled braces are SPICE's own, round an expression of the subcircuit's
parameters. Those parameters are the part's random errors: see tolerances.py.
"""

import math
from collections.abc import Set

from circuits.common.text import comment
from circuits.graph.operations import OPERATIONS, literal
from circuits.spice.vendor import VendorModel
from circuits.technologies.opamp.blocks import Law
from circuits.technologies.opamp.parameters.devices import THERMAL_VOLTAGE
from circuits.technologies.opamp.parts.part import PartKind
from circuits.technologies.opamp.passes.sizing import JUNCTION_GRADING
from circuits.technologies.opamp.spec import OpAmpHardware

NAMES: dict[str, str] = {
    PartKind.MULTIPLIER: "multiplier_ic",
    PartKind.DIVIDER: "divider_ic",
    PartKind.DIODE: "switching",
    PartKind.SWITCH: "analog_switch",
}
"""The subcircuit or model that a kind of part calls, where that is not the kind's own name."""

_LIMIT = 20.0
"""In volts, on the inner nodes. Beside this, the Zener's knee is sharp."""
_DRIVE_OHMS = 1e3
_LEVEL_FARADS = 1e-12
"""Small beside an integrator's capacitor, so that the states set the time step."""
_ZENER_DROP = THERMAL_VOLTAGE * math.log(1e-3 / 1e-14)
"""Forward, at 1 mA."""
_ZENER = [
    f"* A diode `ns_limit` from `ns_bottom` holds a node within +-{_LIMIT:g} V.",
    ".global ns_bottom",
    f"Vbottom ns_bottom 0 {_ZENER_DROP - _LIMIT:.4f}",
    f".model ns_limit D(is=1e-14 bv={2 * _LIMIT - _ZENER_DROP:.4f} ibv=1e-3)",
]
_SMALLEST_ARGUMENT = 1e-100
"""Of a root, a power or a logarithm in a function module."""


def library(hardware: OpAmpHardware, kinds: Set[str]) -> list[str]:
    """The subcircuits for these kinds of part. Each function module has its own: see `function`."""
    lines = []
    if kinds & hardware.vendor_models.keys():  # only a vendor's model has supply pins
        supply = literal(hardware.supply.voltage)
        lines += [".global ns_vcc ns_vee", f"Vcc ns_vcc 0 {supply}", f"Vee ns_vee 0 -{supply}"]
    lines += _ZENER
    if PartKind.DIODE in kinds or PartKind.CLAMP in kinds:
        lines += diode(hardware)
    if PartKind.OPAMP in kinds:
        lines += opamp(hardware)
    if PartKind.DIVIDER in kinds:
        lines += multiplier(PartKind.DIVIDER, hardware)
    if PartKind.MULTIPLIER in kinds:
        lines += multiplier(PartKind.MULTIPLIER, hardware)
    if PartKind.LOG in kinds:
        lines += log_amplifier(hardware)
    if PartKind.REFERENCE in kinds:
        lines += reference(hardware)
    if PartKind.CLAMP in kinds:
        lines += clamp(hardware)
    if PartKind.SWITCH in kinds:
        lines += switch(hardware)
    return lines


def opamp(hardware: OpAmpHardware) -> list[str]:
    """Two poles, finite gain, a slew limit, rails, bias currents and input capacitance.

    The parameter `cn` is the stray capacitance of the wiring at the inverting input.
    """
    part = hardware.opamp
    header = [f"* op-amp {comment(part.part)}", ".subckt opamp p n out params: vos=0 ios=0 cn=0"]
    if part.model:  # which brings its own bias current and capacitance
        return [
            *header,
            "Vos in p {vos}",
            *_vendor_instance(part.model, "op-amp", {"in+": "in", "in-": "n", "out": "out"}),
            "Ios p n {ios/2}",
            "Cn n 0 {cn}",
            ".ends",
        ]
    transconductance = _transconductance(part.gbw, part.slew)
    capacitance = hardware.parasitic("opamp.input_capacitance")
    second_pole_farads = 1 / (math.tau * part.second_pole * _DRIVE_OHMS)
    finite_gain_feedback = transconductance * part.rail / _LIMIT / part.gain
    return [
        *header,
        f"Ip p 0 {{{literal(part.bias)}+ios/2}}",
        f"In n 0 {{{literal(part.bias)}-ios/2}}",
        *_capacitors_to_ground(capacitance, "p"),
        f"Cn n 0 {{{literal(capacitance)}+cn}}",
        f"Ginput 0 drive p n {literal(transconductance)}",
        f"Ioffset 0 drive {{{literal(transconductance)}*vos}}",
        f"Csecond drive 0 {literal(second_pole_farads)}",
        *_limited_integrator(part.slew, part.rail),
        f"Ggain drive 0 level 0 {literal(finite_gain_feedback)}",
        *_output_stage(part.rail, part.output_resistance),
        ".ends",
    ]


def multiplier(kind: PartKind, hardware: OpAmpHardware) -> list[str]:
    """A multiplier gives (x1 - x2) (y1 - y2) / U + z, and a divider U (x1 - x2) / (y1 - y2) + z.

    A divider's parameter `least` is the smallest denominator that it divides by.
    """
    part = getattr(hardware, kind)
    parameters = "vos=0 xos=0 yos=0 gain_error=0"
    if kind == PartKind.DIVIDER:
        parameters += " least=0.1"
    lines = [
        f"* {kind} {comment(part.part)}",
        f".subckt {NAMES[kind]} x1 x2 y1 y2 z out params: {parameters}",
    ]
    if part.model:  # the errors are put in series with its pins
        nets = {"x1": "x", "x2": "x2", "y1": "ys", "y2": "y2", "z": "zs", "out": "out"}
        return [
            *lines,
            "Bx x 0 V=v(x2)+(1+{gain_error})*(v(x1,x2)+{xos})",
            "Vy ys y1 {yos}",
            "Vz zs z {vos}",
            *_vendor_instance(part.model, kind, nets),
            ".ends",
        ]

    x = "(v(x1,x2)+{xos})"
    y = "(v(y1,y2)+{yos})"
    if kind == PartKind.DIVIDER:
        denominator = f"max({y},{{least}})"
        result = f"{{{literal(part.scale)}*(1+gain_error)}}*{x}/{denominator}"
        # Above its flat gain, a divider's bandwidth falls with its denominator.
        speed = f"min({literal(part.flat_gain / part.scale)}*{denominator},1)"
    else:
        result = f"{{(1+gain_error)/{literal(part.scale)}}}*{x}*{y}"
        speed = ""
    if part.input_resistance:
        ohms = literal(part.input_resistance)
        lines += [f"Rx x1 x2 {ohms}", f"Ry y1 y2 {ohms}", f"Rz z 0 {ohms}"]
    target = f"{result}+v(z)+{{vos}}"
    resistance = hardware.parasitic(f"{kind}.output_resistance")
    delay, inner_lag = part.lags
    crossover = 1 / (math.tau * delay)
    lines += _follower(target, crossover, part.slew, part.swing, resistance, speed)
    lines += _capacitors_to_ground(inner_lag / _DRIVE_OHMS, "drive")
    return [*lines, ".ends"]


def log_amplifier(hardware: OpAmpHardware) -> list[str]:
    """out = slope * log10(signal current / reference current). Both inputs stay at 0 V."""
    part = hardware.log
    least_current = literal(part.current * 10 ** -(part.decades + 1))  # a decade below its range
    ratio = f"max(i(Vsignal),{least_current})/max(i(Vref),{least_current})"
    target = f"{{{literal(part.slope / math.log(10))}*(1+gain_error)}}*ln({ratio})+{{vos}}"
    return [
        f"* log amplifier {comment(part.part)}",
        ".subckt log signal ref out params: vos=0 xos=0 gain_error=0",
        "Vsignal signal 0 {xos}",
        "Vref ref 0 0",
        *_follower(target, part.bandwidth, _ample_slew(part.bandwidth, part.swing), part.swing),
        ".ends",
    ]


def function(name: str, law: Law, hardware: OpAmpHardware, level: float) -> list[str]:
    """The subcircuit `name` of a function module. Its offset is a share of the signal `level`."""
    held_input = f"min(max(v(in),{literal(law.low)}),{literal(law.high)})"
    argument = f"({literal(law.center)}+{literal(law.slope)}*{held_input})".replace("+-", "-")
    if law.op in ("sqrt", "pow", "log"):  # rounding at the end of the span must not cross zero
        least = min(law.center + law.slope * end for end in (law.low, law.high))
        argument = f"max({argument},{literal(max(least, _SMALLEST_ARGUMENT))})"
    value = OPERATIONS[law.op].spice(argument, *law.params)
    target = f"{{{literal(law.gain)}*(1+gain_error)}}*{value}+{{{literal(level)}*offset_error}}"
    part = hardware.function
    return [
        f".subckt {name} in out params: gain_error=0 offset_error=0",
        *_follower(target, part.bandwidth, _ample_slew(part.bandwidth, part.swing), part.swing),
        ".ends",
    ]


def clamp(hardware: OpAmpHardware) -> list[str]:
    """Across a stage's feedback, it holds the output within ±level."""
    lines = ["* Feedback clamp: conducts beyond +-level.", ".subckt clamp a b params: level=10"]
    if hardware.limiter.kind == "ideal":  # 100 S beyond the level, with no knee
        return [*lines, "B1 a b I=100*(max(v(a,b)-{level},0)+min(v(a,b)+{level},0))", ".ends"]
    drop = hardware.diode.drop()
    lines += [
        "* Two diodes, each behind a bias that makes it pass 1 mA at the level.",
        f"V1 a upper {{level-{drop:.4f}}}",
        "D1 upper b switching",
        f"V2 lower a {{level-{drop:.4f}}}",
        "D2 b lower switching",
    ]
    if hardware.limiter.capacitance:
        lines.append(f"C1 a b {literal(hardware.limiter.capacitance)}")
    return [*lines, ".ends"]


def switch(hardware: OpAmpHardware) -> list[str]:
    """Its control steps by 1 V, so a capacitor of `charge` farads injects `charge` coulombs."""
    return [
        f"* switch {comment(hardware.switch.part)}: on while its control is at 1 V",
        ".subckt analog_switch a b control params: charge=0",
        f"B1 a b I=v(a,b)*({literal(1 / hardware.switch.resistance)}*v(control)+1e-12)",
        "C1 control b {charge}",
        *_capacitors_to_ground(hardware.parasitic("switch.capacitance"), "a", "b"),
        ".ends",
    ]


def diode(hardware: OpAmpHardware) -> list[str]:
    """The model of the rectifiers' and the clamps' diodes."""
    part = hardware.diode
    # Recovery is quoted for equal forward and reverse currents, where it lasts ln 2 transit times.
    transit_time = hardware.parasitic("diode.recovery") / math.log(2)
    capacitance = hardware.parasitic("diode.capacitance")
    static = f"is={literal(part.saturation)} n={literal(part.emission)}"
    dynamic = f"cjo={literal(capacitance)} m={JUNCTION_GRADING} tt={literal(transit_time)}"
    return [f"* diode {comment(part.part)}", f".model switching D({static} {dynamic})"]


def reference(hardware: OpAmpHardware) -> list[str]:
    """A voltage behind the output resistance of its buffer."""
    lines = ["* a buffered reference", ".subckt reference out params: volts=10"]
    ohms = hardware.parasitic("reference.output_resistance")
    if not ohms:
        return [*lines, "V1 out 0 {volts}", ".ends"]
    return [*lines, f"I1 0 out {{volts/{literal(ohms)}}}", f"R1 out 0 {literal(ohms)}", ".ends"]


def _transconductance(bandwidth: float, slew: float) -> float:
    """Into `drive`, which must reach its limit at an error of slew / (2 pi bandwidth) volts."""
    return _LIMIT * math.tau * bandwidth / slew / _DRIVE_OHMS


def _ample_slew(bandwidth: float, swing: float) -> float:
    """For a part that has no slew limit: twice what a step from rail to rail asks for."""
    return 4 * math.tau * bandwidth * swing


def _follower(
    target: str, bandwidth: float, slew: float, rail: float, resistance: float = 0, speed: str = ""
) -> list[str]:
    """The core, with `out` following the expression `target` through one pole.

    The expression `speed`, if there is one, multiplies the bandwidth.
    """
    transconductance = _transconductance(bandwidth, slew)
    if speed:
        error = f"({target}-{literal(rail / _LIMIT)}*v(level))"
        drive = [f"Blaw 0 drive I={literal(transconductance)}*{speed}*{error}"]
    else:
        drive = [
            f"Blaw 0 drive I={literal(transconductance)}*({target})",
            f"Gback drive 0 level 0 {literal(transconductance * rail / _LIMIT)}",
        ]
    return [*drive, *_limited_integrator(slew, rail), *_output_stage(rail, resistance)]


def _limited_integrator(slew: float, rail: float) -> list[str]:
    """With `drive` at its limit, the output slews. With `level` at its own, it is at the rail."""
    return [
        f"Rdrive drive 0 {_DRIVE_OHMS:g}",
        "Dslew ns_bottom drive ns_limit",
        f"Glevel 0 level drive 0 {literal(slew * _LEVEL_FARADS / rail)}",
        f"Clevel level 0 {_LEVEL_FARADS}",
        "Drails ns_bottom level ns_limit",
    ]


def _output_stage(rail: float, resistance: float) -> list[str]:
    """From `level` to `out`. A Norton source needs no node or branch of its own."""
    if not resistance:
        return [f"Eout out 0 level 0 {literal(rail / _LIMIT)}"]
    return [
        f"Gout 0 out level 0 {literal(rail / _LIMIT / resistance)}",
        f"Rout out 0 {literal(resistance)}",
    ]


def _capacitors_to_ground(farads: float, *nodes: str) -> list[str]:
    if not farads:
        return []
    return [f"C{node} {node} 0 {literal(farads)}" for node in nodes]


def _vendor_instance(model: VendorModel, kind: str, nets: dict[str, str]) -> list[str]:
    """A vendor's model, with `nets` on its pins. Any other pin is left open, behind 1 GΩ.

    It is defined inside our subcircuit, where its .model names cannot meet another vendor's.
    """
    nets = nets | {"v+": "ns_vcc", "v-": "ns_vee", "gnd": "0"}
    nodes = [nets.get(pin, f"open{k}") for k, pin in enumerate(model.pins)]
    return [
        f"* vendor {kind} from {comment(model.file)}",
        *model.lines,
        *(f"R{node} {node} 0 1e9" for node in nodes if node.startswith("open")),
        f"Xvendor {' '.join(nodes)} {model.called}",
    ]
