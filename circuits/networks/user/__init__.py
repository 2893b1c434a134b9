"""The user's own network: formulas for its rates, from a file or from a Python function."""
