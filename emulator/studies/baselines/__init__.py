"""Digital solvers that `cost` times on this machine, as baselines for the circuit."""
