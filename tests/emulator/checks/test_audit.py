"""A slice of the audit in benchmarks/audit.py."""

from benchmarks.audit import audited, random_design, second_opinion
from emulator import verify


def test_verify_agrees_with_a_fixed_step_in_plain_ngspice():
    for _, run, fault, _ in audited([2, 3]):
        assert bool(run.failures) == bool(fault)


def test_the_audit_would_catch_a_false_pass():
    design = random_design(3)
    (run,) = verify(design.circuit.rebuilt(epsilon=10 * design.circuit.epsilon), design.start).runs
    assert not run.failures
    unstable = design._replace(
        circuit=design.circuit.rebuilt(hardware=design.circuit.hardware.set({"opamp.gbw": "1MHz"}))
    )
    assert second_opinion(unstable, run)[0] == "does not settle"
    assert second_opinion(design._replace(objective="sum((x - 2)**2)"), run)[0] == "wrong place"
