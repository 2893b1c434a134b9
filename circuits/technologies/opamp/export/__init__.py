"""What a designer takes away from a circuit."""
