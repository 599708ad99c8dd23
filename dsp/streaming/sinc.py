"""The windowed-sinc filter by which a signal's rate is changed. It is plain NumPy, so that acquisition can use it."""

import numpy as np

PHASES = 256  # positions between two input samples for which taps are tabulated
_KAISER_BETA = 6.0  # about 60 dB of rejection


def sinc_taps(half: int, stretch: float, rows: int = PHASES + 1) -> np.ndarray:
    """A row of `2 * half` taps for each of `rows` positions from one input sample to the next, both included.

    They pass what lies below `1 / stretch` of the input's Nyquist frequency.
    """
    offsets = np.arange(1 - half, half + 1) - np.linspace(0, 1, rows)[:, None]
    taps = np.sinc(offsets / stretch) * np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / half) ** 2))
    return taps / taps.sum(axis=1, keepdims=True)
