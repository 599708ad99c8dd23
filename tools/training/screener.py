"""Fits the default murmur screener on CinC 2016 and CirCor."""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from models.screening.default import Examination, examine
from models.screening.default_model import GENERAL_CLIP, NETWORK_CLIP, SHIPPED, Screener, save_screener
from tools.evaluation.screening_data import Case, cinc_cases, circor_cases

_GENERAL_C = 3e-4  # far stronger shrinkage than one population wants: it is what carries over to the next
_POPULATION_POWER = 0.25  # a population's total weight goes with this power of its size
_NETWORKS, _WIDTH, _EPOCHS = 3, 64, 30
_MIN_FAMILIAR = 60  # recordings needed to learn a stethoscope's timbre
_TIMBRE_RIDGE = 0.1


def fit(cases: Sequence[Case], examinations: Sequence[Examination], seed: int = 0) -> Screener:
    """Leaves out the recordings that get `unsure`."""
    heard = [(case, each.measures) for case, each in zip(cases, examinations, strict=True) if each.measures]
    abnormal = np.array([case.abnormal for case, _ in heard])
    populations = np.array([case.population for case, _ in heard])
    scaler = StandardScaler()
    features = scaler.fit_transform([measures.features for _, measures in heard])
    pattern, timbre = np.hsplit(features, [len(heard[0][1].pattern)])
    parts = (
        scaler.mean_,
        scaler.scale_,
        _general(pattern.clip(-GENERAL_CLIP, GENERAL_CLIP), abnormal, populations),
        *_network(features.clip(-NETWORK_CLIP, NETWORK_CLIP), abnormal, seed),
        *_stethoscopes(timbre, populations),
    )
    return Screener(*(np.asarray(part, np.float32) for part in parts))


def _general(pattern: np.ndarray, abnormal: np.ndarray, populations: np.ndarray) -> np.ndarray:
    """Both classes weigh the same within each population, so that telling the population gains nothing."""
    weights = np.empty(len(abnormal))
    for population in np.unique(populations):
        here = populations == population
        weights[here] = here.sum() ** _POPULATION_POWER * _balanced(abnormal[here])
    model = LogisticRegression(C=_GENERAL_C).fit(pattern, abnormal, weights / weights.mean())
    return np.r_[model.coef_[0], model.intercept_]


def _network(features: np.ndarray, abnormal: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of several networks, as one wider one."""
    weights, shrink = _balanced(abnormal), 0.75
    hidden, output, bias = [], [], 0.0
    for k in range(_NETWORKS):
        model = MLPClassifier(
            (_WIDTH,), alpha=1, max_iter=_EPOCHS, batch_size=64, learning_rate_init=2e-3, random_state=seed + k
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # it stops early on purpose
            model.fit((shrink * features).astype(np.float32), abnormal, weights / weights.mean())
        hidden.append(np.vstack((shrink * model.coefs_[0], model.intercepts_[0])))
        output.append(model.coefs_[1][:, 0])
        bias += model.intercepts_[1][0]
    return np.hstack(hidden), np.r_[*output, bias] / _NETWORKS


def _stethoscopes(timbre: np.ndarray, populations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each large population's mean timbre, and the map after which its median squared distance is 1."""
    means, whiteners = [], []
    for population, count in zip(*np.unique(populations, return_counts=True), strict=True):
        if count >= _MIN_FAMILIAR:
            own = timbre[populations == population]
            whitener = np.linalg.cholesky(np.linalg.inv(np.cov(own.T) + _TIMBRE_RIDGE * np.eye(own.shape[1])))
            means.append(own.mean(axis=0))
            whiteners.append(whitener / np.median(np.linalg.norm((own - means[-1]) @ whitener, axis=1)))
    return np.array(means), np.array(whiteners)


def _balanced(abnormal: np.ndarray) -> np.ndarray:
    return 1 / np.bincount(abnormal)[abnormal.astype(int)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/train screener", description=__doc__)
    parser.add_argument("--out", type=Path, default=SHIPPED, help="the weights to write (default: the shipped ones)")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.out.parent.is_dir():
        parser.error(f"{options.out.parent} is not a folder: make it, or choose another --out")
    cases = cinc_cases() + circor_cases()
    with threadpool_limits(1):
        save_screener(options.out, fit(cases, [examine(case.auscultation()) for case in cases], options.seed))
    print(f"{options.out}: fitted on {len(cases)} recordings")


if __name__ == "__main__":
    main()
