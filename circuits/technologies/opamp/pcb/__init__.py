"""One op-amp network as a printed circuit board: stock values, packages, pins and nets."""
