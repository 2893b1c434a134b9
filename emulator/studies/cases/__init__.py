"""What every study repeats: one search, its grade against the optimum, and its check in ngspice."""
