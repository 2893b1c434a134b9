import numpy as np
import pytest
from scipy import optimize, special
from support import parts

from circuits import Problem, build
from circuits.technologies.opamp.functions.fitting import FitLimits, best_fit
from circuits.technologies.opamp.functions.requirements import Requirement
from emulator import transient

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def fit(op, low, high, error=1e-3, multipliers=8, params=(), relative=False):
    return best_fit(
        Requirement(op, params, low, high, relative), FitLimits(error, multipliers, 80, 1e-3, 1e-3)
    )


def approximated(text, bounds, form=4, **changes):
    return build(
        Problem.from_expression(text, bounds),
        parts(approximation__enabled=True, **changes),
        form=form,
    )


def test_fits_are_minimax():
    """The known errors of the best odd quintic for sin, and of the best quartic for exp."""
    assert fit("sin", -np.pi, np.pi, 1e-2).error == pytest.approx(0.0069, rel=0.03)
    assert fit("exp", -2, 2, 1e-2).error == pytest.approx(0.0027, rel=0.03)
    assert (fit("sin", -np.pi, np.pi, 1e-2).multipliers, fit("exp", -2, 2, 1e-2).multipliers) == (
        3,
        2,
    )


@pytest.mark.parametrize(
    ("op", "exact", "low", "high"),
    [
        ("sin", np.sin, 1000, 1004),
        ("sin", np.sin, -6, 7),
        ("cos", np.cos, -9, 9),
        ("cos", np.cos, 1e-7, 3e-7),
        ("exp", np.exp, -60, 3),
        ("log", np.log, 2e5, 1e7),
        ("tanh", np.tanh, -5, 4),
        ("atan", np.arctan, -10, 10),
        ("tan", np.tan, -1.4, 1.0),
        ("asin", np.arcsin, -0.99, 0.99),
        ("cosh", np.cosh, -3, 4),
        ("expit", special.expit, -10, 8),
        ("erf", special.erf, -2.8, 2.8),
        ("softplus", special.softplus, -6, 6),
    ],
)
def test_the_reported_error_is_the_true_one(op, exact, low, high):
    found, u = fit(op, low, high), np.linspace(low, high, 20_011)
    error = np.abs(found.recipe(u) - exact(u)).max() / np.abs(exact(u)).max()
    assert error == pytest.approx(found.error, rel=0.02, abs=1e-12)
    assert error <= 1e-3
    assert found.multipliers <= 8


def test_a_denominator_is_fitted_at_its_small_end_too():
    u = np.linspace(-3, 3, 101)
    assert np.abs(fit("exp", -3, 3, relative=True).recipe(u) / np.exp(u) - 1).max() <= 1e-3


@pytest.mark.parametrize("form", [4, "flow"])
def test_the_reported_shift_is_the_one_that_ngspice_shows(form):
    coarse = approximated("exp(x) - 2*x", {"x": (-3, 3)}, form, approximation__max_multipliers=2)
    (row,) = coarse.approximations
    moved = abs(transient(coarse, [0.0]).x[-1, 0] - np.log(2)) / 6
    assert moved > 0.005
    assert row.shift == pytest.approx(moved, rel=0.05)
    assert row.note in coarse.notes


def test_a_fit_is_tightened_until_the_optimum_stays():
    (row,) = approximated("exp(x) - 2*x", {"x": (-8, 8)}).approximations
    assert row.error < 1e-4
    assert row.shift <= 1e-3


@pytest.mark.parametrize(
    ("text", "bounds", "start", "minimiser", "circuit"),
    [
        (
            "sin(3*x) + 0.3*x^2 + exp(y) - 2*y",
            SQUARE,
            [-0.3, 0],
            [optimize.brentq(lambda x: 3 * np.cos(3 * x) + 0.6 * x, -1, 0), np.log(2)],
            "polynomial",
        ),
        ("abs(x - 0.3) + max(y, 0.5 - y) + 0.1*x^2", SQUARE, [1, 1], [0.3, 0.25], "rectifiers"),
        ("sqrt(1 + x^2 + y^2) - 0.5*x", SQUARE, [-1, 1], [3**-0.5, 0], "its own output"),
        ("(3 - x)^1.5 + x", {"x": (0, 3)}, [1], [3 - 4 / 9], "its own output"),
        ("log(1 + exp(9*x)) - 3*x", {"x": (-2, 2)}, [1.5], [np.log(0.5) / 9], "rational"),
        ("x - x^0.3", {"x": (0, 1)}, [0.5], [0.3 ** (1 / 0.7)], "after a root"),
        ("x*log(x)", {"x": (0.1, 2)}, [1], [1 / np.e], "rational"),
        ("x*log(x)", {"x": (0, 2)}, [1], [1 / np.e], "LOG112"),
        ("log(cosh(x)) - 0.5*x", {"x": (-2, 2)}, [-1], [np.arctanh(0.5)], "rational"),
    ],
)
def test_parts_on_sale_find_the_minimiser(text, bounds, start, minimiser, circuit):
    made = approximated(text, bounds, "flow")
    assert not any(part.kind == "function" for part in made.parts)
    assert any(circuit in row.circuit for row in made.approximations)
    run = transient(made, start)
    assert run.verdict == "settled"
    assert np.abs((run.x[-1] - minimiser) / made.problem.width).max() < 5e-3


def test_a_term_with_no_circuit_is_named_and_the_others_are_made():
    made = approximated("cos(x) + exp(y) - 2*y", {"x": (-600, 600), "y": (-2, 2)})
    (hopeless,) = (row for row in made.approximations if not row.buildable)
    assert "191 periods" in hopeless.note
    assert "x'" in hopeless.term
    assert hopeless.note in made.notes
    assert sum(part.kind == "function" for part in made.parts) == 1


def test_modules_stay_unless_the_hardware_asks():
    plain = build(Problem.from_expression("exp(x) - 2*x", {"x": (-2, 2)}), "precision")
    assert not plain.approximations
    assert any(part.kind == "function" for part in plain.parts)
