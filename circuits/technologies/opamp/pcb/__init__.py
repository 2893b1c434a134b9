"""One network as parts that can be ordered: real values, packages, pins and nets."""
