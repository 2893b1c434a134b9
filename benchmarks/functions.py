"""Standard test functions, with their published minima.

Definitions and minima follow Jamil and Yang, "A literature survey of benchmark functions for global
optimization problems" (2013), and Dixon and Szego's set.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import ortho_group

from circuits import Problem


class FunctionCase(NamedTuple):
    problem: Problem
    minimum: float
    tolerance: float


def _case(
    name: str, text: str, bounds: Any, minimum: float, scale: float = 1.0, **parameters: Any
) -> FunctionCase:
    """A search succeeds if it comes within 1e-3 * `scale` of the minimum."""
    problem = Problem.from_expression(text, bounds, parameters, name=name)
    return FunctionCase(problem, minimum, 1e-3 * scale)


def _plane(low: float, high: float) -> dict[str, tuple[float, float]]:
    return {"x": (low, high), "y": (low, high)}


def moved() -> list[FunctionCase]:
    """The paper's scalable examples with the optimum off centre, and then also rotated."""
    formulas = {
        "ackley": ("-20*exp(-0.2*sqrt(sum(Z^2)/5)) - exp(sum(cos(2*pi*Z))/5) + 20 + e", 32.768),
        "griewank": ("sum(Z^2)/4000 - prod(cos(Z/sqrt(range(1, 6)))) + 1", 600),
        "rastrigin": ("sum(Z^2 - 10*cos(2*pi*Z) + 10)", 5.12),
        "rosenbrock": ("sum(100*((Z[:-1] + 1)^2 - Z[1:] - 1)^2 + Z[:-1]^2)", 2.048),
    }
    rng = np.random.default_rng(2014)
    cases = []
    for name, (text, half_width) in formulas.items():
        shift = rng.uniform(-0.6, 0.6, 5) * half_width
        rotation = ortho_group.rvs(5, random_state=rng)
        for label, z in (("shifted", "(x - s)"), ("rotated", "(R @ (x - s))")):
            cases.append(
                _case(
                    f"{name}, {label}",
                    text.replace("Z", z),
                    [(-half_width, half_width)] * 5,
                    0,
                    s=shift,
                    R=rotation,
                )
            )
    return cases


def awkward() -> list[FunctionCase]:
    """What a plain descent gets wrong: badly scaled fits, cusps, roughness and stiff ripples.

    Each fit's data are made from its own model, so its minimum is 0. All are judged to 1e-4.
    """

    def fit(name: str, model: str, t: np.ndarray, truth: list[float], bounds: Any) -> FunctionCase:
        data = [Problem.from_expression(model, bounds, {"t": time}).fun(truth) for time in t]
        return _case(f"fit: {name}", f"sum((y - ({model}))^2)", bounds, 0, 0.1, t=t, y=data)

    case = partial(_case, scale=0.1)
    cubic = "(x[0] + x[1]*t + x[2]*t^2)/(1 + x[3]*t + x[4]*t^2)"
    weierstrass = "sum(0.5^k*(cos(2*pi*3^k*(v + 0.3)) + 1) for v in x for k in range(6))"
    trefethen = (
        "exp(sin(50*x)) + sin(60*exp(y)) + sin(70*sin(x)) + sin(sin(80*y)) - sin(10*(x + y))"
        " + (x^2 + y^2)/4"
    )
    return [
        fit(
            "saturation",
            "x[0]*(1 - exp(-x[1]*t))",
            np.linspace(80, 760, 14),
            [239, 5.5e-4],
            [(0, 1e3), (0, 0.01)],
        ),
        fit(
            "thermistor",
            "x[0]*exp(x[1]/(t + x[2]))",
            np.arange(50, 126, 5),
            [0.0056, 6181, 345],
            [(0, 1), (1e3, 1e4), (200, 500)],
        ),
        fit(
            "two decays",
            "x[0]*exp(-x[1]*t) + x[2]*exp(-x[3]*t)",
            np.arange(0, 321, 20),
            [1900, 0.013, -1460, 0.022],
            [(0, 1e4), (0, 0.1), (-1e4, 0), (0, 0.1)],
        ),
        fit(
            "rational",
            cubic,
            np.linspace(0, 300, 16),
            [1288, 149, 0.58, 0.097, 4e-4],
            [(0, 5e3), (0, 1e3), (0, 10), (0, 1), (0, 0.01)],
        ),
        case(
            "cusp: two roots",
            "sqrt(abs(x - 0.3)) + sqrt(abs(y + 1.7)) + (x^2 + y^2 - 2.98)/10",
            _plane(-10, 10),
            0,
        ),
        case("cusp: a curved crease", "sqrt(abs(y - x^2/4)) + (x - 1)^2", _plane(-5, 5), 0),
        case(
            "cusp: bukin 6",
            "100*sqrt(abs(y - 0.01*x^2)) + 0.01*abs(x + 10)",
            {"x": (-14, -5), "y": (-3, 3)},
            0,
        ),
        case(
            "cusp: bartels-conn",
            "abs(x^2 + y^2 + x*y) + abs(sin(x)) + abs(cos(y))",
            _plane(-400, 500),
            1,
        ),
        case("rough: trefethen", trefethen, _plane(-10, 10), -3.3068686474),
        case("rough: weierstrass", weierstrass, [(-0.5, 0.5)] * 2, 0),
        case(
            "rough: schaffer 7",
            "hypot(x, y)^0.5*(1 + sin(50*hypot(x, y)^0.2)^2)",
            _plane(-80, 100),
            0,
        ),
        case("stiff: alpine 1", "sum(abs(x*sin(x) + 0.1*x))", [(-8, 10)] * 3, 0),
        case(
            "stiff: powell, badly scaled",
            "(1e4*x*y - 1)^2 + (exp(-x) + exp(-y) - 1.0001)^2",
            _plane(-10, 10),
            0,
        ),
        case(
            "stiff: mishra 4",
            "sqrt(abs(sin(sqrt(abs(x^2 + y))))) + 0.01*(x + y)",
            _plane(-10, 10),
            -0.199411,
        ),
    ]


def standard() -> list[FunctionCase]:
    hartmann = {
        "a": [1, 1.2, 3, 3.2],
        "A": [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14],
              [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
        "P": 1e-4 * np.array(
            [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
             [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]]
        ),
    }  # fmt: skip
    shekel = {
        "A": [[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7],
              [2, 9, 2, 9], [5, 5, 3, 3], [8, 1, 8, 1], [6, 2, 6, 2], [7, 3.6, 7, 3.6]],
        "c": [0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5],
    }  # fmt: skip
    branin = "(y - 5.1*x^2/(4*pi^2) + 5*x/pi - 6)^2 + 10*(1 - 1/(8*pi))*cos(x) + 10"
    goldstein = (
        "(1 + (x + y + 1)^2*(19 - 14*x + 3*x^2 - 14*y + 6*x*y + 3*y^2))"
        "*(30 + (2*x - 3*y)^2*(18 - 32*x + 12*x^2 + 48*y - 36*x*y + 27*y^2))"
    )
    levy = (
        "sin(pi*(1 + (x[0] - 1)/4))^2 + ((x[-1] - 1)/4)^2*(1 + sin(2*pi*(1 + (x[-1] - 1)/4))^2)"
        " + sum(((v - 1)/4)^2*(1 + 10*sin(pi*(1 + (v - 1)/4) + 1)^2) for v in x[:-1])"
    )
    eggholder = "-(y + 47)*sin(sqrt(abs(x/2 + y + 47))) - x*sin(sqrt(abs(x - y - 47)))"
    powell = "(x[0] + 10*x[1])^2 + 5*(x[2] - x[3])^2 + (x[1] - 2*x[2])^4 + 10*(x[0] - x[3])^4"
    dixon = "(x[0] - 1)^2 + sum((i + 1)*(2*x[i]^2 - x[i-1])^2 for i in range(1, 10))"
    tray = "-1e-4*(abs(sin(x)*sin(y)*exp(abs(100 - hypot(x, y)/pi))) + 1)^0.1"
    wells = "-sum(a[i]*exp(-sum(A[i]*(x - P[i])^2)) for i in range(4))"
    tiny_branin = f"1e-12*({branin.replace('x', '(1e9*x)').replace('y', '(y/1e6)')})"
    return [
        _case(
            "beale",
            "(1.5 - x + x*y)^2 + (2.25 - x + x*y^2)^2 + (2.625 - x + x*y^3)^2",
            _plane(-4.5, 4.5),
            0,
        ),
        _case("branin", branin, {"x": (-5, 10), "y": (0, 15)}, 0.397887),
        _case(
            "branin in odd units",
            tiny_branin,
            {"x": (-5e-9, 1e-8), "y": (0, 15e6)},
            0.397887e-12,
            1e-12,
        ),
        _case(
            "brown, badly scaled",
            "(x - 1e6)^2 + (y - 2e-6)^2 + (x*y - 2)^2",
            {"x": (0, 2e6), "y": (0, 1e-5)},
            0,
        ),
        _case("cross-in-tray", tray, _plane(-10, 10), -2.06261),
        _case("dixon-price 10", dixon, [(-10, 10)] * 10, 0),
        _case("drop-wave", "-(1 + cos(12*hypot(x, y)))/((x^2 + y^2)/2 + 2)", _plane(-4, 5.12), -1),
        _case("easom, flat", "-cos(x)*cos(y)*exp(-(x - pi)^2 - (y - pi)^2)", _plane(-100, 100), -1),
        _case("eggholder", eggholder, _plane(-512, 512), -959.6407),
        _case("goldstein-price", goldstein, _plane(-2, 2), 3),
        _case("hartmann 6", wells, [(0, 1)] * 6, -3.32237, **hartmann),
        _case(
            "holder table",
            "-abs(sin(x)*cos(y)*exp(abs(1 - hypot(x, y)/pi)))",
            _plane(-10, 10),
            -19.2085,
        ),
        _case("levy 10", levy, [(-10, 10)] * 10, 0),
        _case(
            "michalewicz 5, flat",
            "-sum(sin(x)*sin(range(1, 6)*x^2/pi)^20)",
            [(0, np.pi)] * 5,
            -4.687658,
        ),
        _case("powell, singular", powell, [(-4, 5)] * 4, 0),
        _case("salomon 5", "1 - cos(2*pi*norm(x)) + 0.1*norm(x)", [(-80, 100)] * 5, 0),
        _case(
            "schaffer 2",
            "0.5 + (sin(x^2 - y^2)^2 - 0.5)/(1 + 0.001*(x^2 + y^2))^2",
            _plane(-80, 100),
            0,
        ),
        _case(
            "shekel 10",
            "-sum(1/(sum((x - A[i])^2) + c[i]) for i in range(10))",
            [(0, 10)] * 4,
            -10.5364,
            **shekel,
        ),
        _case(
            "shubert",
            "prod(sum(j*cos((j + 1)*v + j) for j in range(1, 6)) for v in x)",
            [(-10, 10)] * 2,
            -186.7309,
        ),
        _case("styblinski-tang 10", "sum(x^4 - 16*x^2 + 5*x)/2", [(-5, 5)] * 10, -391.66166),
        _case(
            "zakharov 10",
            "sum(x^2) + (x @ range(1, 11)/2)^2 + (x @ range(1, 11)/2)^4",
            [(-5, 10)] * 10,
            0,
        ),
    ]
