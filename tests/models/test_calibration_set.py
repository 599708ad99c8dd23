import numpy as np

from models.calibration_set import KEPT_BEATS, MIN_BEATS, CalibrationSet, Cuts
from tests.support import PEAK, REST


def test_a_long_stage_is_thinned_evenly_and_a_short_one_waits():
    beats = CalibrationSet()
    for i in range(5000):
        beats.add(REST, Cuts(None, np.array([[i]])))
    for i in range(MIN_BEATS - 1):
        beats.add(PEAK, Cuts(None, np.array([[i]])))
    examples = beats.examples()
    kept = examples.around_s1.ravel()
    assert examples.stages == (REST,)
    assert KEPT_BEATS // 2 <= len(kept) <= KEPT_BEATS
    assert kept[0] == 0 and kept[-1] > 4900 and len(set(np.diff(kept))) == 1
