"""One contract for every estimator, and the rules against independent implementations."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from models.amit2009 import Amit2009Classifier
from models.breathing import choose_delay
from models.cluster_space import ClusterSpace
from models.examples import DELAYS_S
from models.recipe import Distance, Representation, Rule
from models.representations import BeatPictures
from models.rules import Discriminant, NeighbourMean, NeighbourVote
from models.shape import ShapeClassifier
from tests.support import calibrated

RANDOM = np.random.default_rng(0)
CLASSIFIERS = [
    ShapeClassifier(),
    *(Amit2009Classifier(representation) for representation in Representation),
    *(Amit2009Classifier("time", *options) for options in product(Distance, Rule)),
    make_pipeline(BeatPictures("stft"), ClusterSpace(), NeighbourVote()),
]


@cache
def beats():
    examples = calibrated().examples
    return examples.around_r[:, 0], np.array(["rest", "mild", "peak"])[examples.stage]


@pytest.mark.parametrize("estimator", CLASSIFIERS, ids=repr)
def test_the_contract(estimator):
    X, y = beats()
    fitted = clone(estimator)
    assert fitted.fit(X[::2], y[::2]) is fitted
    assert repr(fitted) == repr(estimator)
    chances = fitted.predict_proba(X[1::2])
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    np.testing.assert_allclose(fitted.predict_proba(X[1:2]), chances[:1], atol=1e-3)
    assert list(fitted.classes_) == sorted(set(y))
    assert fitted.score(X[1::2], y[1::2]) > 0.95


@pytest.mark.parametrize("estimator", [ShapeClassifier(), Amit2009Classifier("wigner-ville", "euclidean")], ids=repr)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_any_unit_will_do_under_cross_validation(estimator, unit):
    X, y = beats()
    assert cross_val_score(estimator, X * np.float32(unit), y, cv=2).min() > 0.95


def test_discriminant_agrees_with_scikit_learn():
    y = np.repeat([0, 1, 2], 50)
    X = RANDOM.normal(size=(150, 4)) @ RANDOM.normal(size=(4, 4)) + y[:, None] * [1, 0, -1, 0.5]
    expected = LinearDiscriminantAnalysis("lsqr").fit(X, y).predict_proba(X)
    np.testing.assert_allclose(Discriminant(0).fit(X, y).predict_proba(X), expected, atol=1e-6)


def test_neighbours_agree_with_scikit_learn():
    X, y = RANDOM.normal(size=(120, 3)) * [1, 50, 0.2], RANDOM.normal(size=100)
    theirs = KNeighborsRegressor(weights="distance", metric="mahalanobis", metric_params={"V": np.cov(X[:100].T)})
    expected = theirs.set_params(algorithm="ball_tree").fit(X[:100], y).predict(X[100:])
    np.testing.assert_allclose(NeighbourMean().fit(X[:100], y).predict(X[100:]), expected, atol=1e-3)


@pytest.mark.parametrize("delay_s", [0.1, 0.46, 0.7])
def test_fishers_criterion_finds_the_delay(delay_s):
    times_s = np.cumsum(RANDOM.uniform(0.6, 1.1, 400))
    pressures = np.sin(2 * np.pi * 0.25 * (times_s[:, None] - DELAYS_S))
    pictures = np.outer(np.sin(2 * np.pi * 0.25 * (times_s - delay_s)), np.ones(5)) + RANDOM.normal(0, 0.02, (400, 5))
    assert DELAYS_S[choose_delay(pictures, pressures, np.arange(400) // 200, "euclidean")] == pytest.approx(
        delay_s, abs=0.03
    )
