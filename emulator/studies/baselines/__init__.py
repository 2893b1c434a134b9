"""Digital solvers, timed on this machine, to set beside the circuit."""
