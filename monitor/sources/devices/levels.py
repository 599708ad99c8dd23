"""How strong a channel's signal is, in words that tell what to do about it."""

import math

import numpy as np

_BAR = 20
_FLOOR_DB = -60.0
_WEAK_DB = -45.0
_CLIPPED = 0.99


def sound_level(samples: np.ndarray) -> str:
    """For a sound card, whose full scale is 1."""
    peak = float(np.abs(samples).max(initial=0.0))
    if not peak > 0:
        return f"[{'':{_BAR}}] silent"
    peak_db = 20 * math.log10(peak)
    bar = "#" * min(round(_BAR * (1 - peak_db / _FLOOR_DB)), _BAR)
    advice = ", clipping: lower the gain" if peak >= _CLIPPED else ", weak" if peak_db < _WEAK_DB else ""
    return f"[{bar:{_BAR}}] {round(peak_db)} dBFS{advice}"


def signal_level(samples: np.ndarray, unit: str) -> str:
    """For a device whose scale is not known."""
    known = samples[np.isfinite(samples)]
    if not len(known):
        return "missing"
    low, high = float(known.min()), float(known.max())
    return "flat: is a lead off?" if low == high else f"{low:.4g} to {high:.4g} {unit}".rstrip()
