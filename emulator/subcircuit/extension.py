"""Tests a subcircuit once, before its first run."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from circuits.circuit.interface import Circuit
from circuits.graph.jacobian import Jacobian
from circuits.technologies.subcircuit.circuit import SubcircuitCircuit
from emulator.engines.extension import Extension
from emulator.subcircuit.self_test import check_pins

_passed: WeakKeyDictionary[Jacobian, set[str]] = WeakKeyDictionary()
"""For each equation, the hardware that has passed with it."""


class SubcircuitExtension(Extension):
    def self_test(self, circuit: Circuit) -> None:
        assert isinstance(circuit, SubcircuitCircuit)
        passed = _passed.setdefault(circuit.dynamics.target_jacobian, set())
        hardware = repr(circuit.hardware.figures())
        if circuit.in_self_test or hardware in passed:
            return
        nominal = replace(circuit, seed=None, factors=(), asked_trim=())
        check_pins(replace(nominal, brief_reset=False, stays_held=False, in_self_test=True))
        passed.add(hardware)
