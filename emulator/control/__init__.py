"""A circuit as the controller in a closed loop."""
