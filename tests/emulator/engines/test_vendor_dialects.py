"""Models as vendors write them. Each figure is the model's own closed form."""

import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, example, parts, refused, run_deck

from circuits import InputError, Problem, build
from circuits.spice import decks
from circuits.technologies.opamp.parts import macromodels
from emulator import characterise, transient
from emulator.engines.ngspice import client
from emulator.opamp.bench.testbench import PartTestbench

# Gain 1e5, 10 MHz, 10 V/us.
AMP = """\
.subckt amp p n vp vn out
Rin p n 1e9
B1 0 a I=1e-4*tanh(6.283*v(p,n))
Ra a 0 1.6e8
Ca a 0 10p
Vh vp h 2.1
Dh a h dd
Vl l vn 2.1
Dl l a dd
E1 b 0 a 0 1
Ro b out 20
.model dd d(is=1e-14)
.ends
"""
MULTIPLIER = """\
.subckt amp x1 x2 y1 y2 vn z w vp
B1 a 0 V=v(x1,x2)*v(y1,y2)
R1 a b 18k9
R2 b 0 2100
C1 b 0 50p
B2 w 0 V=max(min(v(b)+v(z),12),-12)
.ends
"""
PARABOLA = Problem.from_expression("(x - 0.5)^2", {"x": (-1, 1)})


def adding(lines, text=AMP):
    return text.replace(".ends", f"{lines}\n.ends")


def probed(hardware, line, kind="opamp"):
    """The output of a part that is wired by `line`, with 1 V on its input."""
    return PartTestbench(hardware, kind, line).held([1.0], 1e-5)[0][0]


@pytest.mark.parametrize(
    ("text", "megahertz"),
    [
        (adding("Cx a 0 ct 1p\n.model ct cap tc1=-0.002"), 10 / 1.1),
        (adding("Cx a 0 ct 1p\n.model ct cap (c=10 dev=5%)"), 5),
        (adding("Dx vn p darea 400E-12\n.model darea d(is=1e-8)"), 10),
        (AMP.replace("10p", "10p $dominant pole\n+ m=2"), 5),
        (AMP.replace("Ca a 0 10p", "Ca $N_0001 0 20p\nRn a $N_0001 1m"), 5),
        (AMP.replace("10p", "12p5"), 8),
        (
            AMP + ".subckt other a b\nR1 a b 1k\n.ends* next\n.subckt third a b\nR1 a b 1k\n.ends",
            10,
        ),
        (adding("Rx p n noiseless 1e12\n.model noiseless res (t_abs=-273.15)"), 10),
        (adding(".param rpar=1e12\nRx p n {rpar}"), 10),
        (".param unused={not_defined} c = 2 * half, half=10p\n" + AMP.replace("10p", "c"), 5),
        (
            adding(
                "Q1 vn vp vp [vn] side 2\n.model side lpnp(bf=50)\n"
                ".model more ako:dd d(rs=1)\nD9 vn vp more"
            ),
            10,
        ),
        (f".lib typ\n{AMP}.endl typ\n", 10),
    ],
)
def test_a_model_means_what_its_author_meant(file, text, megahertz):
    assert characterise(parts(opamp__model=file("o.lib", text))).opamp.gbw == pytest.approx(
        megahertz * 1e6, rel=0.015
    )


@pytest.mark.parametrize(
    ("lines", "volts"),
    [
        ("E1 out 0 VALUE = {2*stp(v(p)) + stp(-v(p))}", 2),
        ("E1 out 0 value {if(v(p) > 0 & v(p) < 2 | v(p) > 5, limit(7, 3, -3), 0)}", 3),
        ("E1 out 0 value={pwr(-2*v(p), 2) + pwrs(-3*v(p), 2) + int(-1.5*v(p))}", -6),
        ("E1 out 0 value={2*table(5*v(p), 0, 0, 2, 3)}", 6),
        ("R1 p out 1k\nG1 out 0 value={1e-14*exp(v(out)/1m)}\nG2 0 out value={0.1*v(p)}", 0.029944),
        (".param big={exp(50)}\nE1 out 0 value={v(p)*exp(20*v(p))*exp(30*v(p))/big}", 1),
        ("E1 out 0 table {v(p)} = (0, 0) (4, 2)", 0.5),
        (".func twice(vos) {2*vos}\nE1 out 0 value={twice(temp)/54}", 1),
        ("E1 out 0 poly(1) (p,0) (1k5, 2)", 1502),
        ("R1 p out 1k\nS1 out 0 p 0 sw\n.model sw vswitch(ron=1k roff=1g von=0.6 voff=0.4)", 0.5),
        ("R1 p out 1k\nS1 out 0 p 0 sw\n.model sw vswitch(ron=3k vt=0.5 vh=0.1)", 0.75),
        (
            "V1 p a 0\nR2 a 0 1k\nR1 p out 2k\nW1 out 0 V1 sw\n.model sw iswitch(ron=1k ion=0.1m)",
            1 / 3,
        ),
        (
            "X1 p out half params: g=0.25\n"
            ".subckt half a b params: g=1\nE1 b 0 a 0 {g}\n.ends half",
            0.25,
        ),
        ("V1 ns_vcc 0 4\nE1 out 0 ns_vcc 0 1", 4),
        ("X1 out p sub\n.subckt sub a gnd\nV1 a gnd 2\n.ends", 3),
    ],
)
def test_pspice_in_closed_form(file, lines, volts):
    hardware = parts(
        opamp__model=file("o.lib", f".subckt amp p n vp vn out\n{lines}\nRn n 0 1\n.ends")
    )
    assert probed(hardware, "X1 in 0 out opamp") == pytest.approx(volts, rel=1e-3)


def test_a_vendors_parameter_never_meets_ours(file):
    text = ".param vos=10m\n" + AMP.replace("v(p,n))", "v(p2,n))\nVoff p2 p {vos}")
    assert probed(
        parts(opamp__model=file("o.lib", text)), "X1 in out out opamp vos=0.1"
    ) == pytest.approx(1.11, 1e-4)


def test_two_vendors_never_meet(file):
    def scaled(text, source, gain):
        return f".subckt stage a b params: g={gain}\nE1 b 0 a 0 {{g}}\n.ends\n" + text.replace(
            *source
        )

    amplifier = scaled(AMP, ("E1 b 0 a 0 1", "X1 a b stage"), 1)
    product = scaled(MULTIPLIER, ("R1 a b", "X1 a c stage\nR1 c b"), 0.5)
    hardware = parts(
        opamp__model=file("o.lib", amplifier), multiplier__model=file("m.lib", product)
    )
    wiring = ["V1 in 0 4", "X1 in y y opamp", "X2 in 0 y 0 0 out multiplier_ic"]
    deck = client.make_deck(
        [*macromodels.library(hardware, {"opamp", "multiplier"}), *wiring], ["out"]
    )
    assert client.run_one(deck, "tran 1u 2u").data[1, -1] == pytest.approx(
        4 * 4 * 0.5 / 10, rel=1e-4
    )


def test_one_section_of_a_library(file):
    file("Corners.lib", f".lib typ\n{AMP}.endl\n.lib slow\n{AMP.replace('10p', '20p')}.endl\n")
    slow = characterise(parts(opamp__model=file("o.lib", ".LIB 'corners.lib' SLOW")))
    assert slow.opamp.gbw == pytest.approx(5e6, rel=0.015)
    with refused("Unknown section 'fast'"):
        parts(opamp__model=file("o.lib", ".lib Corners.lib fast"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Rx p n {vos}", "the parameter vos is undefined"),
        ("Rx p n missing", "the parameter or model missing is undefined"),
        ("Dx p n switching", "the model switching is undefined"),
        ("Xx p n clamp", "the subcircuit clamp is undefined"),
        ("Bx p n I=uplim(v(p),1,1)", "the function uplim is undefined"),
        ("Cx p n 1p rpar=1g", "rpar belongs to LTspice"),
        (".model ideal d(ron=1 vfwd=0.4)", "would ignore its vfwd"),
        ("Ex p n laplace {v(a)} = {1/s}", "no LAPLACE"),
        ("Rx p", "a field is missing"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(file, line, cause):
    with refused(f"o.lib, line 13: .*{cause}"):
        parts(opamp__model=file("o.lib", adding(line)))


def test_ngspices_last_words_are_heard(file):
    """A parameter out of its scope makes the library exit."""
    text = (
        adding("Rx p n {local}\nX1 p n sub")
        + ".subckt sub a b\n.param local=1g\nR1 a b {local}\n.ends"
    )
    with refused(r"(?i)undefined parameter.*local"):
        characterise(parts(opamp__model=file("o.lib", text)))
    assert transient(example("camel"), [1, 1]).verdict == "settled"


@pytest.mark.parametrize(
    "header",
    [
        "* 1 INVERTING INPUT\n* 2 NON-INVERTING INPUT\n* 3 OUTPUT\n"
        "* 4 POSITIVE POWER SUPPLY\n* 5 NEGATIVE SUPPLY\n",
        "",
    ],
    ids=["comments", "trial"],
)
def test_the_pin_order_is_offered(file, header):
    path = file("o.lib", header + AMP.replace("p n vp vn out", "n p out vp vn"))
    with refused('passes with opamp.pins = "in- in[+] out v[+] v-"'):
        characterise(parts(opamp__model=path))


def test_the_pins_of_an_ad734_are_offered(file):
    header = (
        "* X1 X2 U0 U1 U2 Y1 Y2 VN ER Z2 Z1 W DD VP\n"
        ".subckt ad734 1 2 3 4 5 6 7 8 9 10 11 12 13 14\n.ends"
    )
    with refused('multiplier.pins = "x1 x2 gnd gnd gnd y1 y2 v- nc z out out nc v[+]"'):
        parts(multiplier__model=file("m.lib", header))


def test_a_pspice_model_runs_with_no_settings_beside_it(file, tmp_path):
    text = AMP.replace(
        "B1 0 a I=1e-4*tanh(6.283*v(p,n))", "G1 0 a VALUE={LIMIT(628u*V(p,n),-100u,100u)*STP(1)}"
    )
    circuit = build(PARABOLA, characterise(parts(opamp__model=file("o.lib", text))))
    assert run_deck(circuit.netlist([0]), tmp_path) == pytest.approx([0.5], abs=0.005)
    end = circuit.reset_time + 20 * circuit.epsilon
    volts = (
        circuit.to_pyspice([0])
        .simulator()
        .transient(step_time=end / 100, end_time=end)["s0"]
        .as_ndarray()[-1:]
    )
    assert circuit.dynamics.to_problem(circuit.states(volts)) == pytest.approx([0.5], abs=0.005)


def test_a_deck_tries_again_as_we_do(tmp_path):
    """Its operating point has no solution, so only the attempt from 0 V can finish."""
    lines = ["* no rest", "B1 0 a I=1e-3*(2+sqrt(1-v(a)/10))", "C1 a 0 1n"]
    attempts = [
        (".options reltol=1e-3", "tran 1e-9 1e-6"),
        (".options reltol=1e-4", "tran 1e-9 1e-6 uic"),
    ]
    deck = "\n".join(
        [*lines, *decks.tried(attempts, ["let final_0 = v(a)[last]", "print final_0"])]
    )
    assert run_deck(deck, tmp_path) == pytest.approx([2.92], abs=0.01)


def test_the_users_settings_are_not_read(tmp_path):
    """ngspice reads only the first .spiceinit that it finds, so ours hides the home folder's."""
    (tmp_path / ".spiceinit").write_text(f"echo read > {tmp_path / 'hit'}\n")
    script = (
        "from emulator.engines.ngspice.session import current; "
        "s = current(); s.command('set'); print(s.log)"
    )
    env = os.environ | {
        "HOME": str(tmp_path),
        "SPICE_USERINIT_DIR": str(tmp_path),
        "PYTHONPATH": str(ROOT),
    }
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env, text=True)
    assert "own_settings" in said and not (tmp_path / "hit").exists()


@settings(max_examples=int(os.environ.get("FUZZ", "60")), deadline=None)
@given(st.data())
def test_a_damaged_model_gives_no_traceback(tmp_path_factory, data):
    pieces = [
        *"(){}'=,+*$; \n",
        ".lib ",
        ".endl",
        ".func ",
        ".param ",
        ".model ",
        ".subckt ",
        "\nx1 ",
        "\ne2 a b ",
    ]
    pieces += [
        "\nq1 ",
        "\ns1 ",
        "table(",
        "poly(9)",
        "value",
        "ako:dd ",
        "vswitch",
        "params:",
        "dd ",
        "amp ",
    ]
    text = AMP
    for _ in range(data.draw(st.integers(1, 6))):
        start, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 6))
        text = (
            text[:start]
            + "".join(data.draw(st.lists(st.sampled_from(pieces), max_size=4)))
            + text[start + length :]
        )
    (path := tmp_path_factory.getbasetemp() / "damaged.lib").write_text(text)
    try:
        model = parts(opamp__model=path).opamp.model
    except InputError:
        return
    allowed = (".subckt", ".ends", ".model", ".param", ".func")
    assert all(line[0].isalpha() or line.split()[0] in allowed for line in model.lines)
