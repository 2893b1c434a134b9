"""What the user's own subcircuit needs from the engines: a test of how its pins are described."""
