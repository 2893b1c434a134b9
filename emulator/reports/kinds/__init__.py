"""One module for each kind of result: its summary, its plots and its further files."""
