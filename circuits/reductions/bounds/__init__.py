"""The range that a circuit is built for, where the user's is open or far too wide."""
