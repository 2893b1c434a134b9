"""Ideal sources: the behavioural circuit, with nothing between the equation and the capacitors."""
