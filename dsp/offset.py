"""The fixed delay between an ECG and a heart sound that came through different devices."""

import numpy as np

from dsp.sound.s1 import S1_AFTER_R_MS

MAX_OFFSET_S = 1.0  # wireless links add a few tenths of a second
_LEAST_BEATS = 8
_LEAST_SHARE = 0.7  # of the R waves must have an S1 at the same delay
_SAME_S = 0.03  # breathing, and the segmenter's frames, move S1 by less
_TIE, _TIE_S = 1.5, 0.002  # a misfit within this multiple of the least, and this much more, is as good


def estimate_offset_s(r_s: np.ndarray, s1_s: np.ndarray) -> float | None:
    """How much later the sound is than the ECG, from the times of R peaks and of S1 centres; `None` while unclear.

    The true R-to-S1 interval cannot be told from the offset, so it is taken to be the usual one. Pairing each R with
    another beat's S1 fits worse as far as the rhythm varies; in a fixed rhythm the smallest offset is taken.
    """
    if min(len(r_s), len(s1_s)) < _LEAST_BEATS:
        return None
    offsets_s = s1_s[None, :] - r_s[:, None] - S1_AFTER_R_MS / 1000
    fits = []
    for guess_s in offsets_s[np.abs(offsets_s) <= MAX_OFFSET_S]:
        nearest_s = offsets_s[np.arange(len(r_s)), np.abs(offsets_s - guess_s).argmin(axis=1)]
        matched_s = nearest_s[np.abs(nearest_s - guess_s) <= _SAME_S]
        if len(matched_s) >= max(_LEAST_BEATS, _LEAST_SHARE * len(r_s)):
            offset_s = float(np.median(matched_s))
            fits.append((float(np.minimum(np.abs(nearest_s - offset_s), _SAME_S).mean()), offset_s))
    if not fits:
        return None
    least_s, _ = min(fits)
    nearest_zero_s = min((offset_s for misfit_s, offset_s in fits if misfit_s <= _TIE * least_s + _TIE_S), key=abs)
    return min(fit for fit in fits if abs(fit[1] - nearest_zero_s) <= 2 * _SAME_S)[1]
