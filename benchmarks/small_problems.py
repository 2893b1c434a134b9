"""The small problems that several suites use. HS is Hock and Schittkowski's collection."""

from circuits import Problem

SQUARE = {"x": (-2, 2), "y": (-2, 2)}
UNIT_SQUARE = {"x": (-1, 1), "y": (-1, 1)}

CHAIN = "sum(x^4/4 + x^2/2 - cos(range(n))*x) + sum((x[1:] - x[:-1])^2)/2"
"""n cells with a cubic gradient, each coupled to its neighbours. It is sparse and convex."""

# An objective, its bounds and its constraints. The open sides of the HS problems are closed.
QUADRATIC_PROGRAMS = {
    "half plane": ("(x - 1)^2 + (y - 0.8)^2", SQUARE, ["x + y <= 1"]),
    "slack": ("(x - 1)^2 + (y - 1)^2", {"x": (0, 10), "y": (0, 10)}, ["x + y <= 5"]),
    "HS21": ("0.01*x^2 + y^2 - 100", {"x": (2, 50), "y": (-50, 50)}, ["10*x - y >= 10"]),
    "HS35": (
        "9 - 8*x - 6*y - 4*z + 2*x^2 + 2*y^2 + z^2 + 2*x*y + 2*x*z",
        dict.fromkeys("xyz", (0, 3)),
        ["x + y + 2*z <= 3"],
    ),
    "HS76": (
        "a^2 + 0.5*b^2 + c^2 + 0.5*d^2 - a*c + c*d - a - 3*b + c - d",
        dict.fromkeys("abcd", (0, 5)),
        ["a + 2*b + c + d <= 5", "3*a + b + 2*c - d <= 4", "b + 4*c >= 1.5"],
    ),
}
_OTHERS = {
    "HS71": (
        "a*d*(a + b + c) + c",
        dict.fromkeys("abcd", (1, 5)),
        ["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 == 40"],
    ),
    "valley": ("100*(x - y - 0.2)^2 + 0.1*(x + y - 0.6)^2", UNIT_SQUARE, []),
    "chain of 5": (CHAIN.replace("range(n)", "range(5)"), [(-2, 2)] * 5, []),
    "tight half plane": ("(x - 1)^2 + (y - 0.5)^2", UNIT_SQUARE, ["x + y <= 1"]),
    "convex QP": (
        "2*x^2 + 1.5*y^2 + z^2 + x*y - 0.5*y*z - 1.3*x + 0.7*y - 0.9*z",
        dict.fromkeys("xyz", (-1, 1)),
        [],
    ),
    "sine and exponential": ("sin(x) + exp(y) - 2*y + 0.1*x*y", {"x": (-3, 3), "y": (-2, 2)}, []),
}

POLYNOMIAL_EXAMPLES = ("camel", "himmelblau", "rosenbrock")
"""The paper's examples that need no function module, and so no part that is off sale."""


def named(name: str) -> Problem:
    """One of the problems here, or else one of the paper's examples."""
    stated = QUADRATIC_PROGRAMS | _OTHERS
    if name not in stated:
        return Problem.load(name)
    objective, bounds, constraints = stated[name]
    return Problem.from_expression(objective, bounds, subject_to=constraints, name=name)


def chain(n: int) -> Problem:
    return Problem.from_expression(CHAIN, [(-2, 2)] * n, {"n": n})
