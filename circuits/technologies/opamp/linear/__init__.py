"""A linear model of the blocks about a rest: how fast they may run, and how far off they settle."""
