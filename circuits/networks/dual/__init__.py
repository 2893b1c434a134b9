"""The dual network: a quadratic program's dual variables are the states, and summers give x."""
