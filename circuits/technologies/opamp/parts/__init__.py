"""The parts of one network: their list, their mismatch, and their SPICE models."""
