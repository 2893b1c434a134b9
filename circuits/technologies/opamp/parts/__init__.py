"""The parts of one network: their list, their drawn errors, and their SPICE models."""
