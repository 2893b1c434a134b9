"""Studies that search many times and report a row for each case: sweeps, yield and cost."""
