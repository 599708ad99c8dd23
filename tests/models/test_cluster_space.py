import numpy as np
from scipy.spatial.distance import cdist

from models.cluster_space import ClusterSpace

RANDOM = np.random.default_rng(0)
SHAPES = RANDOM.normal(size=(3, 80))
BEATS = np.vstack((np.repeat(SHAPES, 60, axis=0) + RANDOM.normal(0, 0.1, (180, 80)), RANDOM.normal(size=(13, 80))))


def test_recurring_shapes_become_centres_and_odd_beats_do_not():
    distances = ClusterSpace().fit(BEATS).transform(SHAPES)
    assert distances.shape == (3, 3)
    assert (distances.min(axis=1) < 0.001).all()


def test_distances_are_correlation_distances():
    space = ClusterSpace().fit(BEATS)
    np.testing.assert_allclose(space.transform(7 * BEATS + 2), cdist(BEATS, space.centres_, "correlation"), atol=1e-9)
