"""How `compare` sets runs of the circuit beside the ideal ODE, and explains the difference."""
