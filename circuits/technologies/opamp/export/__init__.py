"""What a designer takes away from an op-amp circuit: its tables and its schematic."""
