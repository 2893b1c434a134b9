"""Functions such as sin and exp, made from parts that can be bought.

This is a pass from graph to graph, after which no work is left for a function module.

    rewriting     the pass itself
    requirements  what each function of the graph must be approximated over
    fitting       the cheapest approximation that is good enough
    recipe        an approximation, as products and quotients
    shifts        how far the approximations move the optimum
    report        what the user is told
"""

from circuits.technologies.opamp.functions.report import Approximated, summary
from circuits.technologies.opamp.functions.requirements import takes_log_amplifier
from circuits.technologies.opamp.functions.rewriting import approximate

__all__ = ["Approximated", "approximate", "summary", "takes_log_amplifier"]
