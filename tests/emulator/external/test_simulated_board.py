"""The reference instrument: an exported board.cir, reached through its connector pins."""

import re

import pytest
from support import refused

import emulator
from circuits import Problem, build
from circuits.technologies.opamp.pcb.circuit import AssembledBoard

# The optimum is x = 2 p, y = 1.
PROBLEM = Problem.from_expression(
    "0.5*(x - 2*p)^2 + 0.5*(y - 1)^2", {"x": (-1, 3), "y": (0, 5)}, inputs={"p": (0, 1)}
).at([0.75])


@pytest.fixture(scope="module")
def circuit():
    return build(PROBLEM, "precision", "10us")


def test_a_search_and_a_loop_through_the_connectors(circuit):
    with emulator.SimulatedBoard(circuit) as bench:
        result = emulator.minimize(bench.circuit, 0, engine=bench)
        assert result.success, result.message
        assert result.engine == "instrument board.cir"
        assert result.x == pytest.approx([1.5, 1], abs=5e-3)
        loop = emulator.Loop(bench.circuit, [2.5, 4], engine=bench)
        assert loop.step([0.25], 0.01 * circuit.epsilon) == pytest.approx([2.5, 4], abs=0.2)
        assert loop.step(None, 30 * circuit.epsilon) == pytest.approx([0.5, 1], abs=5e-3)


def test_a_deck_of_another_board_is_refused(circuit, tmp_path):
    deck = tmp_path / "board.cir"
    deck.write_text(AssembledBoard.of(circuit).netlist())
    with refused("no connector pin t0"):
        emulator.SimulatedBoardWithTrims(circuit, deck)
    deck.write_text(circuit.netlist())
    with refused("is no board.cir"):
        emulator.SimulatedBoard(circuit, deck)


@pytest.mark.slow
def test_a_fault_in_the_exported_deck_is_seen_and_trimmed(circuit, tmp_path):
    emulator.board(circuit, tmp_path, starts=1, boards=0, refine=1)
    deck = tmp_path / "board.cir"
    # Every op-amp gets an offset of 10 mV.
    text, changed = re.subn(r"(?m)^(XU.* opamp) ", r"\1 vos=10m ", deck.read_text())
    assert changed
    deck.write_text(text)
    with emulator.SimulatedBoardWithTrims(circuit, deck, noise=1e-5) as bench:
        plain = emulator.minimize(bench.circuit, 0, engine=bench)
        refined = emulator.minimize(bench.circuit, 0, engine=bench, refine=2)
        calibrated = emulator.minimize(bench.circuit, 0, engine=bench, calibrate=True)
        tracked = emulator.track(bench.circuit, [[0], [1]], engine=bench, update_rate=False)
    assert plain.error > 1e-3
    assert refined.error < plain.error / 10
    assert calibrated.error < plain.error / 3
    assert tracked.passed
