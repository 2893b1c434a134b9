"""Variational inequalities and games: a field F in place of an objective.

A solution is an x in the set with F(x)'(y - x) >= 0 for every y in it. That holds just where the
natural residual

    r(x) = |x - P(x - F(x))|

is zero. So r serves as the problem's f, by which readings are ranked and reported. The networks
follow F itself, and never the gradient of r.
"""

from collections.abc import Sequence

from circuits.common.errors import InputError
from circuits.common.regions import Ball, Region
from circuits.graph.core import Value, divide
from circuits.graph.pieces import maximum, minimum
from circuits.problems.draft import Draft
from circuits.problems.expressions.functions import norm


def natural_residual(x: Sequence[Value], field: Sequence[Value], region: Region) -> Value:
    """The Euclidean length of x - P(x - F), in the problem's units."""
    if isinstance(region, Ball):
        from_center = [value - center for value, center in zip(x, region.center.tolist())]
        ahead = [value - step for value, step in zip(from_center, field)]
        shrinkage = divide(region.radius, maximum(norm(ahead), region.radius))
        return norm([value - shrinkage * there for value, there in zip(from_center, ahead)])

    # On a box it is F, held between x - upper and x - lower. So a small F is not lost beside x.
    entries = []
    for value, entry, lower, upper in zip(x, field, region.lower.tolist(), region.upper.tolist()):
        if upper < float("inf"):
            entry = maximum(entry, value - upper)
        if lower > -float("inf"):
            entry = minimum(entry, value - lower)
        entries.append(entry)
    return norm(entries)


def check_field(draft: Draft) -> None:
    """Refuse what a problem with a field cannot have."""
    if draft.constraints or draft.penalty is not None:
        raise InputError(
            "A field takes bounds or a ball, and no subject_to or penalty. For a constraint "
            "g(x) <= 0, add a variable m with the lower bound 0 and the field -g(x), and add m "
            "times the gradient of g to the field of x."
        )
    if draft.variables.binary:
        raise InputError("A field needs continuous variables. Give bounds in place of binary.")
