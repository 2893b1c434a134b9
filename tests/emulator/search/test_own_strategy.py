"""A supervisor that the user wrote."""

import threading

import numpy as np
import pytest
from support import refused

import emulator
from circuits import Problem, build

# Starts below -0.13 lead to the global minimum, near -1.06. The others lead to one near 0.93.
WELLS = Problem.from_expression("(x^2 - 1)^2 + x/2", {"x": (-2, 2)}, networks=2)


class Script:
    """Proposes each of its answers in turn, and then ends the search."""

    def __init__(self, *answers):
        self.answers = list(answers)
        self.seen = []

    def propose(self, last):
        self.seen.append(last)
        return self.answers.pop(0) if self.answers else None


def search(strategy, **options):
    return emulator.minimize(build(WELLS), 0, x0=[[1], [2]], strategy=strategy, **options)


def test_the_networks_start_where_the_strategy_says():
    strategy = Script([[1.5], [0.5]], [[-9], [1]])
    assert isinstance(strategy, emulator.Strategy)
    result = search(strategy)
    assert [each.starts.ravel().tolist() for each in result.history] == [
        [1, 2],
        [1.5, 0.5],
        [-2, 1],  # moved onto the bounds
    ]
    assert result.x == pytest.approx([-1.057], abs=1e-3)
    assert result.hit_rate == 1 / 6
    first, second, _ = strategy.seen
    assert first.merit == pytest.approx(WELLS.fun(first.ends))
    assert (first.lower.tolist(), first.upper.tolist()) == ([-2], [2])
    assert first.start_merit is not None
    assert second.start_merit is None


def test_a_strategy_that_works_in_place_changes_no_result_and_repeats_with_its_seed():
    class Shaking:
        def propose(self, last):
            last.ends[:] += last.rng.normal(size=last.ends.shape)
            return last.ends

    first, again = (search(Shaking(), max_iter=3, engine="ode") for _ in range(2))
    assert np.abs(np.abs(first.history[0].ends) - 1).max() < 0.1
    assert first.history[-1].starts.tolist() == again.history[-1].starts.tolist()


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        (
            Script([0.0, 1.0]),
            r"Script.propose returned the shape \(2,\). Return the shape \(2, 1\)",
        ),
        (Script([[0.0]]), r"the shape \(1, 1\)"),
        (Script([[0.0], [np.nan]]), "returned nan in row 1, column 0"),
        (Script([[np.inf], [0.0]]), "returned inf in row 0"),
        (Script("left"), "must be numbers"),
        (Script, r"Give an instance, as in Script\(\)"),
        (lambda last: None, "an object with the method propose"),
    ],
)
def test_a_bad_strategy_or_proposal_is_named(strategy, message):
    with refused(message):
        search(strategy)


def sweep(strategy, **options):
    options |= {"repeats": 2, "x0": [[1], [2]], "strategy": strategy}
    return emulator.sweep(build(WELLS), {"epsilon": ["1us"]}, **options)


@pytest.mark.parametrize("workers", [1, 2])
def test_each_search_of_a_study_has_a_fresh_copy(workers):
    strategy = Script([[-1], [1]])
    assert sweep(strategy, workers=workers).rows[0]["success"] == 1
    assert not strategy.seen


def test_a_study_is_resumed_only_with_the_same_strategy(tmp_path):
    journal = tmp_path / "rows.jsonl"
    assert sweep(Script(), checkpoint=journal).rows[0]["success"] == 0
    assert sweep(Script(), checkpoint=journal).rows[0]["success"] == 0
    with refused("other settings: strategy was 'Script"):
        sweep(Script([[-1], [1]]), checkpoint=journal)


def test_a_study_names_a_bad_proposal_and_a_strategy_that_cannot_be_copied():
    with refused("returned nan"):
        sweep(Script([[np.nan], [0]]))
    with refused("this Script cannot be copied"):
        sweep(Script(threading.Lock()))
