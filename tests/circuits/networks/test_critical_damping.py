"""Two modes that merge must not upset the choice of the time constant."""

from circuits import Network, Problem, build


def test_a_critically_damped_network_is_not_far_slower_than_a_lightly_damped_one():
    problem = Problem.from_expression("(x - 0.3)^2 / 2", {"x": (-1, 1)})
    critical, light = (
        build(problem, "precision", form=Network.load("inertial", {"damping": damping})).epsilon
        for damping in (2, 1.5)
    )
    assert light / 2 <= critical <= 5 * light  # the stability limit is cautious for merged modes
