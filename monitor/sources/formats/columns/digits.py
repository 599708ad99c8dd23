"""Times of day that are written as one number, such as 143059.998 for 14:30:59.998."""

import math

import numpy as np

_PER_SECOND = (1, 1000)  # hhmmss, with or without decimals, and hhmmss followed by milliseconds


def seconds_of_day(numbers: np.ndarray, per_second: int) -> np.ndarray:
    """The seconds since midnight. The digits of a date in front are dropped."""
    hours, rest = np.divmod(numbers % (1_000_000 * per_second), 10_000 * per_second)
    minutes, seconds = np.divmod(rest, 100 * per_second)
    return np.round(hours * 3600 + minutes * 60 + seconds / per_second, 9)


class ClockDigits:
    """Tells such times from a count of seconds: they go from 59 straight to the next hundred, and never reach 60."""

    def __init__(self) -> None:
        self._carried = dict.fromkeys(_PER_SECOND, False)  # of the forms that still fit
        self._last = math.nan

    def take(self, column: np.ndarray) -> None:
        if not (self._carried and len(numbers := column[np.abs(column) < 1e30])):
            return
        before, self._last = np.r_[self._last, numbers[:-1]], numbers[-1]
        for per_second in list(self._carried):
            whole = numbers // per_second
            if (whole < 0).any() or (whole % 100 >= 60).any() or (whole // 100 % 100 >= 60).any():
                del self._carried[per_second]
            else:
                self._carried[per_second] |= bool(np.any((before // per_second % 100 == 59) & (whole % 100 == 0)))

    @property
    def per_second(self) -> int | None:
        """The column's units in a second, if it holds such times."""
        return next((per_second for per_second, carried in self._carried.items() if carried), None)
