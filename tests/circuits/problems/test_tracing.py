"""Functions as people write them.

Each is compared with itself, at points that the tracer's own check did not use.
"""

import builtins
import sys
from functools import partial

import numpy as np
import pytest
from numpy import asarray, sqrt, zeros
from scipy import optimize, special
from support import refused

from circuits import Problem

BOUNDS = [(-2, 2)] * 3
POINTS = np.vstack([np.random.default_rng(5).uniform(-2, 2, (40, 3)), [[0, 1, -1], [1, 0, 0]]])
T = np.linspace(-1, 1, 16)


def huber(r):
    if abs(r) <= 1:
        return r * r / 2
    return abs(r) - 0.5


def staged(x):
    cost = 0
    for value in x:
        if value < -1:
            cost += -2 * value - 1
        elif value < 1 and x[0] > -1.5:
            cost += value**2
        else:
            cost += 3
    return cost


def guarded(x):
    assert (x >= -2).all()
    return np.inf if x[0] > 5 else x @ x


def masked(x):
    y = x.copy()
    y[y < 0] = 0
    y[x > 1] = x[x > 1] ** 2
    return y.sum()


def padded(x):
    out = zeros(len(x) + 1)
    out[1:] = x
    return out


class Model:
    def residuals(self, x):
        out = np.empty(4, dtype=float)
        out[:] = padded(x) - 1
        return out

    def __call__(self, x):
        return float(sum(self.residuals(x) ** 2))


def importing(x):
    from numpy import zeros

    out = zeros(3)
    out += x
    return out @ x


def enclosed():
    from numpy import ones

    def function(x):
        out = ones(2)
        out[0] = x[0]
        return out @ x[1:]

    return function


FUNCTIONS = {
    "where": lambda x: (
        np.where(np.abs(x) <= 1, x**2 / 2, np.abs(x) - 0.5).sum() + np.where(x[0] > x[1], x[2], 1)
    ),
    "dead side": lambda x: (
        np.sum(np.where(x > 0, x * np.log(x), 0)) + np.where(abs(x[0]) > 1, x[1] / x[0], 0)
    ),
    "sign": lambda x: np.sum(
        np.sign(x) * np.abs(x) ** 1.5 + np.sign(x - 1) + np.heaviside(x, 0.3) + np.cbrt(x)
    ),
    "piecewise": lambda x: np.piecewise(
        x, [x < 0, x < -1, x >= 1], [np.sin, 2, lambda u: u * u, np.cos]
    ).sum(),
    "select": lambda x: np.select([x < 0, x < 1], [x**2, -x], default=5).sum(),
    "logic": lambda x: (
        np.sum(((x > 0) & (x <= 1) | ~(x > -1)) * x) + np.any(x > 1) + np.all(x != 0)
    ),
    "min and max": lambda x: (
        max(abs(x)) + min(x[0], 1, x[1] ** 2) + max(v * v for v in x) + max([1, 2])
    ),
    "sorting": lambda x: sorted(x)[0] + np.sort(x) @ [1, 2, 3] + np.median(x) + x[np.argmax(x)],
    "helper with if": lambda x: np.sqrt(huber(x[0]) + huber(x[1]) + 1),
    "many branches": lambda x: sum(
        r * r / 2 if abs(r) < 1 else abs(r) - 0.5 for r in x[0] * T + x[1] - T**2
    ),
    "elif": staged,
    "guards": guarded,
    "masks": masked,
    "symbol and list": lambda x: np.sum(
        (x[0] - [1, 2]) ** 2 + ((3, 4) - x[1]) / [2, 3] + [1, 2] * np.ones(2) * x[2]
    ),
    "mixed array": lambda x: (
        np.sqrt(np.array([x[0] ** 2 + 1, 4.0])).sum() + sqrt(asarray([1, *(x + 3)])).sum()
    ),
    "lists": lambda x: np.linalg.norm([x[0], 2]) + np.max([x[1], 0.5]) + np.exp([0, x[2]]).sum(),
    "zeros in a helper": Model(),
    "bound method": partial(Model().__call__),
    "import inside": importing,
    "methods": lambda x: (
        x.clip(0, 1).sum() + x.max() + x.std() + (x > 0).any() + special.huber(1, x).mean()
    ),
    "vectorize": lambda x: np.vectorize(huber)(x).sum(),
    "small units": lambda x: 1e-20 * x[1] + np.where(x[0] > 0.5, 3e-20, 0),
    "closure": enclosed(),
    "special": lambda x: np.sum(
        special.erf(x) + special.expit(x) + np.sinc(x) + special.ndtr(x) + special.erfc(x)
    ),
    "logs": lambda x: (
        special.logsumexp(x)
        + np.logaddexp(x, 1).sum()
        + special.softmax(x)[0]
        + special.log_expit(x[1])
    ),
    "angles": lambda x: (
        np.arctan2(x[1], x[0]) + np.interp(x, [-1, 0, 1.5], [1, -1, 2]).sum() + np.clip(x[0], -1, 1)
    ),
    "rosen inside": lambda x: optimize.rosen(x) / 2,
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_the_graph_is_the_function(function):
    with np.errstate(all="ignore"):
        assert Problem.from_function(function, BOUNDS).fun(POINTS) == pytest.approx(
            list(map(function, POINTS)),
            rel=1e-9,
            abs=0 if function is FUNCTIONS["small units"] else 1e-12,
        )


def test_a_log_loss_that_loses_its_digits_in_numpy_is_exact():
    loss = lambda x: -np.log(1 - special.expit(x[0] + x[1]))
    assert Problem.from_function(loss, [(0, 20)] * 2).fun([20, 20]) == pytest.approx(40, rel=1e-15)


def test_stand_ins_are_taken_away_after_a_refusal_too():
    before = dict(vars(sys.modules[__name__]))
    with refused(r"np.floor.*no slope(.|\n)*np.floor\(padded"):
        Problem.from_function(lambda x: np.floor(padded(x)).sum(), BOUNDS)
    assert vars(sys.modules[__name__]) == before and max is builtins.max


@pytest.mark.parametrize(
    ("function", "args", "value"),
    [
        (lambda x, a, b: a * x[0] + b, [2, 3], 5),
        (lambda x, a: a * x[0], [2], 2),
        (lambda x, *a: len(a) * x[0], [7, 7, 7], 3),
        (lambda x, data: np.sum(x[0] * np.array(data)), [2, 3, 4], 9),
        (lambda x, data: np.sum(x[0] * data), np.array([2, 3]), 5),
    ],
)
def test_a_list_of_args_is_spread_only_where_the_signature_takes_that(function, args, value):
    constraint = {"type": "eq", "fun": function, "args": args}
    problem = Problem.from_function(function, [(0, 2)], args, constraints=constraint)
    assert problem.outputs(np.ones((1, 1))).tolist() == [[value, value]]


def test_args_that_do_not_fit():
    with refused(r"takes \(x, a\), and is offered x, 2 value"):
        Problem.from_function(lambda x, a: x[0], BOUNDS, (1, 2))


@pytest.mark.parametrize(
    ("function", "args"),
    [
        (lambda x, p, q: p * x[0] + q @ x[1:], ()),
        (lambda x, q, one, p: one * p * x[0] + np.dot(q, x[1:]), (1,)),
        (lambda x, one, *, p, q: one * p * x[0] + q @ x[1:], 1),
        (lambda x, first, second: first * x[0] + second @ x[1:], ()),
    ],
)
def test_a_function_gets_the_inputs(function, args):
    inputs = {"p": (0, 2), "q": {"size": 2, "lower": -1, "upper": 1}}
    bound = optimize.NonlinearConstraint(lambda x, p: x[0] - p, -np.inf, 0)
    problem = Problem.from_function(function, BOUNDS, args, inputs=inputs, constraints=bound)
    assert problem.at({"p": 2, "q": [1, -0.5]}).outputs(np.array([[1, 2, 1.0]])).tolist() == [
        [3.5, -1]
    ]
