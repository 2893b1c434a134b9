"""Success rates, and how far a finite number of trials pins them down."""

from scipy.special import betaincinv

from circuits.common.errors import InputError
from circuits.common.quantities import positive


def interval(successes: int, trials: int) -> list[float]:
    """Clopper and Pearson's exact 95 % confidence interval for a success rate."""
    failures = trials - successes
    low = betaincinv(successes, failures + 1, 0.025) if successes else 0.0
    high = betaincinv(successes + 1, failures, 0.975) if failures else 1.0
    return [float(low), float(high)]


def describe_rate(successes: int, trials: int) -> str:
    """A success rate with its interval, as in "90 % (55.5 to 99.75 % at 95 % confidence)"."""
    low, high = (_percentage(end) for end in interval(successes, trials))
    return f"{100 * successes / trials:.4g} % ({low} to {high} % at 95 % confidence)"


def checked_yield(given: float | str) -> float:
    """The user's `min_yield`, as a fraction."""
    fraction = positive(given, "", "min_yield")
    if fraction > 1:
        raise InputError(f"min_yield is a fraction up to 1, not {given}. Write 95% or 0.95.")
    return fraction


def _percentage(fraction: float) -> str:
    digits = 4 if 0.99 < fraction < 1 else 3  # so that 99.97 does not read as 100
    return f"{100 * fraction:.{digits}g}"
