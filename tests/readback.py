"""Reads a board.net as a stranger would, and simulates it by its pin numbers.

Nothing here comes from the product: the parser, the pinouts and the models are the test's own.
"""

import re
import subprocess

import numpy as np

# Each subcircuit's ports are the package's pins, from pin 1 on.
# An IC works only between its supply pins.
MODELS = """
.model small D(is=2.5n n=1.75 cjo=2p)
.model power D(is=2u n=1.05 rs=0.05)
.subckt amplifier p n out vp vn params: c=16p
B1 0 x I=1e-2*tanh(v(p,n)/2) - 0.02*(max(v(x,vp)+2,0) + min(v(x,vn)-2,0))
R1 x 0 20meg
C1 x 0 {c}
E1 y 0 x 0 1
R2 y out 15
.ends
.subckt LM6172 p1 p2 p3 p4 p5 p6 p7 p8
X1 p3 p2 p1 p8 p4 amplifier
X2 p5 p6 p7 p8 p4 amplifier
.ends
.subckt AD734 x1 x2 u0 u1 u2 y1 y2 vn er z2 z1 w dd vp
Rdd dd 0 100k
Rer er 0 100k
Rz z1 z2 50k
Ru u1 u2 28k
Bq vp u1 I=max(v(u0,u1)-0.6,0)/1k
Bw sum 0 V=v(x1,x2)*v(y1,y2)/(v(dd) > 10 ? max(v(u1,u2),0.02) : 10) + v(z2)
X1 sum z1 w vp vn amplifier c=80p
.ends
.subckt ADG1211 in1 d1 s1 vss ground s4 d4 in4 in3 d3 s3 nc vdd s2 d2 in2
Rnc nc 0 1meg
Bon on 0 V=(v(vdd,ground) > 10 && v(vss,ground) < -10) ? 1/120 : 0
B1 s1 d1 I=v(s1,d1)*(1n + v(on)*min(max(2-v(in1,ground),0),1))
B2 s2 d2 I=v(s2,d2)*(1n + v(on)*min(max(2-v(in2,ground),0),1))
B3 s3 d3 I=v(s3,d3)*(1n + v(on)*min(max(2-v(in3,ground),0),1))
B4 s4 d4 I=v(s4,d4)*(1n + v(on)*min(max(2-v(in4,ground),0),1))
.ends
.subckt REF5010 p1 vin p3 ground p5 vout p7 p8
B1 inner ground V=min(max(v(vin,ground)-0.2,0),10)
R1 inner vout 0.05
.ends
"""
DIODES = {"1N4148": "small", "B340A-13-F": "power"}
PINS = {"LM6172": 8, "AD734": 14, "ADG1211": 16, "REF5010": 8}


def parse(text):
    """Components as {reference: {field: text}}, and nets as {name: [(reference, pin, type)]}."""
    stack = [[]]
    for token in re.findall(r'"(?:[^"\\]|\\.)*"|[()]|[^\s()"]+', text):
        if token == "(":
            stack.append([])
        elif token == ")":
            done = stack.pop()
            stack[-1].append(done)
        else:
            stack[-1].append(token.strip('"'))
    ((export,),) = stack
    fields = lambda item: {entry[0]: entry[1] for entry in item[1:]}
    section = lambda name: next(entry[1:] for entry in export[1:] if entry[0] == name)
    components = {fields(comp)["ref"]: fields(comp) for comp in section("components")}
    nodes = lambda net: [fields(entry) for entry in net[1:] if entry[0] == "node"]
    nets = {
        fields(net)["name"]: [(n["ref"], n["pin"], n["pintype"]) for n in nodes(net)]
        for net in section("nets")
    }
    return components, nets


def number(text):
    digits, prefix = re.match(r"(-?[\d.]+(?:e[+-]\d+)?) ?([mµ]?)", text).groups()
    return float(digits) * {"": 1, "m": 1e-3, "µ": 1e-6}[prefix]


def simulate(text, order, folder, swap=None):
    """Drive the connectors as the bring-up page says, and return the variables at the outputs.

    `swap` is a reference and two of its pins. A run that ngspice gives up returns NaN.
    """
    components, nets = parse(text)
    at = {
        (ref, pin): "0" if name == "GND" else name
        for name, nodes in nets.items()
        for ref, pin, _ in nodes
    }
    if swap:
        a, b = (swap[0], swap[1]), (swap[0], swap[2])
        at[a], at[b] = at[b], at[a]
    lines = ["read back", MODELS]
    for ref, comp in components.items():
        value = comp["value"]
        if ref[0] in "RC":
            lines.append(f"{ref} {at[ref, '1']} {at[ref, '2']} {value}")
        elif ref[0] == "D":  # KiCad's diodes have the cathode on pad 1
            model = DIODES.get(value, f"z{ref}")
            lines.append(f"{ref} {at[ref, '2']} {at[ref, '1']} {model}")
            if value not in DIODES:
                volts = value.removeprefix("BZT52B").replace("V", ".")
                lines.append(f".model {model} D(bv={volts} ibv=5m rs=10)")
        elif ref[0] == "U":
            ends = [
                at.get((ref, str(pin)), f"open_{ref}_{pin}") for pin in range(1, PINS[value] + 1)
            ]
            lines.append(f"X{ref} {' '.join(ends)} {value}")
    release, outputs = 10e-6 + order.reset_time, []
    for k, row in enumerate(order.connections):
        node = at[tuple(row.pin.split("."))]
        if row.direction == "out":
            outputs.append(
                (
                    node,
                    *map(
                        number, re.search(r": (\S+) at (.+) and (\S+) at (.+)", row.signal).groups()
                    ),
                )
            )
        elif "switches" in row.signal:
            held = number(row.apply)
            lines.append(
                f"V{k} {node} 0 PWL(0 {held} {release} {held} {release + 1e-8} {3.3 - held})"
            )
        elif node != "0":
            source = "I" if row.apply.endswith("A") else "V"
            lines.append(f"{source}{k} {node} 0 PWL(0 0 1u {number(row.apply)})")
    end = release + 3 * order.settling_time
    lines += [
        ".options method=gear rshunt=1e10 abstol=1e-9",
        ".control",
        "stop after 20000",
        f"tran {end / 500} {end} uic",
    ]
    lines += [
        f"meas tran out{k} find v({node}) at={0.999 * end}" for k, (node, *_) in enumerate(outputs)
    ]
    (folder / "read.cir").write_text("\n".join([*lines, "quit", ".endc", ".end\n"]))
    printed = subprocess.run(
        ["ngspice", "-b", "read.cir"], cwd=folder, capture_output=True, text=True, timeout=300
    )
    volts = [
        float(found) for found in re.findall(r"^out\d+\s*=\s*(\S+)", printed.stdout, re.MULTILINE)
    ]
    if len(volts) != len(outputs):
        return np.full(len(outputs), np.nan)
    return np.array(
        [
            lo + (hi - lo) * (v - v_lo) / (v_hi - v_lo)
            for v, (_, lo, v_lo, hi, v_hi) in zip(volts, outputs)
        ]
    )
