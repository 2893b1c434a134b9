"""The blocks linearised about an equilibrium: how fast they may run, and how far off they end."""
