"""A linear model of the blocks about an equilibrium: how fast they run, and how far off they end."""
