"""Cross-validation that does not flatter: neighbouring beats are alike, so whole stretches are held out."""

import numpy as np

_FOLDS = 3  # as Amit et al., who test on a consecutive third of each stage


def held_out_stretches(classes: np.ndarray) -> list[np.ndarray]:
    """Masks of the first, middle and last third of each class."""
    fold = np.empty(len(classes), int)
    for each in np.unique(classes):
        members = np.flatnonzero(classes == each)
        fold[members] = np.arange(len(members)) * _FOLDS // len(members)
    return [fold == i for i in range(_FOLDS)]
