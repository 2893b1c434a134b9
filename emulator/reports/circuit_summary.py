"""What there is to say about a circuit before it has run."""

from functools import singledispatch

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.export.schedules import (
    bill_of_materials,
    signal_table,
    supply_power,
)
from emulator.opamp.limiter import measure_limiter
from emulator.reports.summary import Summary, SummaryTable


def _built(
    circuit: Circuit, message: str, facts: dict[str, str], tables: list[SummaryTable]
) -> Summary:
    kind = f"{circuit.level_name}, form ({circuit.dynamics.form.name}), ε = {engineering(circuit.epsilon, 's')}"
    return Summary(
        f"Circuit for {circuit.problem.name}",
        "BUILT",
        True,
        message,
        {"circuit": kind} | facts,
        tables,
    )


@singledispatch
def describe_circuit(circuit: Circuit) -> Summary:
    return _built(circuit, "A behavioural circuit has ideal sources, and so no parts list.", {}, [])


@describe_circuit.register
def _(circuit: OpAmpCircuit) -> Summary:
    """Its size and power, and its limiter as measured in ngspice."""
    power, clamping = supply_power(circuit), measure_limiter(circuit.hardware, circuit.level)
    facts = {
        "full scale": f"±{circuit.level:g} V",
        "size": f"{circuit.amplifiers} op-amps and {circuit.multiplier_ics} multiplier ICs",
        "supply power": f"{engineering(power['total'], 'W')} for one network",
        "reseed cycle": f"{engineering(circuit.reset_time, 's')} reset, "
        f"{engineering(circuit.readout_time, 's')} conversion",
        "limiter": f"{circuit.hardware.limiter.kind}: bound error {clamping.bound_error:.2g} of box width, recovery in "
        f"{engineering(clamping.recovery_time, 's')}, measured in ngspice",
    }
    lists = {
        "Bill of materials for one network": bill_of_materials(circuit),
        "Signals": signal_table(circuit),
        "Supply power": [{"kind": kind, "power": watts} for kind, watts in power.items()],
    }
    tables = [SummaryTable(name, rows, list(rows[0]), brief=False) for name, rows in lists.items()]
    message = f"{len(circuit.blocks)} blocks and {len(circuit.parts)} parts. `board` turns them into parts to order."
    return _built(circuit, message, facts, tables)
