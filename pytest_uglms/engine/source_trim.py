"""Learns a source's own error from a meter's readings, so that sweeps land where they are aimed."""

import numpy as np

from pytest_uglms.arrays import Floats

_STRETCHES = 32
# Of a stretch's past, at each sweep that touches it. Forgetting follows a source that drifts.
_KEPT_SHARE = 0.8


class SourceTrim:
    """The applied level minus the commanded one, as a broken line over the range. All in LSB."""

    def __init__(self, bits: int) -> None:
        self._stretch_lsb = (1 << bits) / _STRETCHES
        self._sums = np.zeros((3, _STRETCHES))  # readings, their levels, and their errors

    def learn(self, commanded: Floats, applied: Floats) -> None:
        stretch = np.minimum(commanded / self._stretch_lsb, _STRETCHES - 1).astype(np.int64)
        terms = (None, applied, applied - commanded)
        news = np.array([np.bincount(stretch, term, _STRETCHES) for term in terms])
        self._sums = self._sums * np.where(news[0] > 0, _KEPT_SHARE, 1.0) + news

    def error_at(self, levels: Floats) -> Floats:
        count, level, error = self._sums[:, self._sums[0] > 0]
        errors: Floats = np.interp(levels, level / count, error / count)
        return errors
