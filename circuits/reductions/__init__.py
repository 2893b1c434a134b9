"""Steps that turn the user's problem into one that a network can solve, each with its inverse."""
