"""The commands that are about op-amp circuits alone: `design`, `budget` and `board`."""
