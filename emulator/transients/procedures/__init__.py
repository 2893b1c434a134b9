"""How runs are brought to an end and judged. `Simulator.procedure` picks one of these."""
