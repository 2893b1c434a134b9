"""The reports of the results that only op-amp circuits have."""
