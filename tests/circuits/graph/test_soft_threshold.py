import numpy as np

from circuits.graph.core import Builder
from circuits.graph.elementary import soft_threshold


def test_the_soft_threshold_matches_its_closed_form_with_exact_zeros():
    builder = Builder(2)
    graph = builder.finish([soft_threshold(*builder.inputs)])
    points = np.random.default_rng(0).uniform([-2, 0], [2, 1], (200, 2))
    u, k = points.T
    values = graph.values(points)[graph.outputs[0]]
    assert np.allclose(values, np.sign(u) * np.maximum(np.abs(u) - k, 0))
    assert not values[np.abs(u) <= k].any()
