"""Functions from parts on sale: a pass from graph to graph, which leaves no work for a function module."""

from circuits.technologies.opamp.functions.rewriting import (
    Approximated,
    approximate,
    summary,
    takes_log_amplifier,
)

__all__ = ["Approximated", "approximate", "summary", "takes_log_amplifier"]
