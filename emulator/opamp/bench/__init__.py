"""Single parts in ngspice: their measured parameters, and the self-test of vendors' models."""
