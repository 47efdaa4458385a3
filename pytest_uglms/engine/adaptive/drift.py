"""Offset and gain that change while the run lasts, in the source or in the part."""

import numpy as np

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.engine.adaptive.evidence import Records

_SIGMAS_TO_BELIEVE = 4.5


class Drift:
    """A steady drift is taken out of the evidence. What else moves is left to the error bars.

    Spots cover the range all through the run, so their trend in time owes nothing to the model.
    """

    def __init__(self, judged: tuple[int, int]) -> None:
        self._middle, self._half_span = (judged[0] + judged[1]) / 2, (judged[1] - judged[0]) / 2
        self._rates = np.zeros(2)  # LSB for each conversion: at mid-range, and more at the top
        self._rate_variance = 0.0
        self.is_present = False

    def at(self, places: Floats | Ints | float, time: Ints | int) -> Floats:
        """How far the edges near `places` have moved after `time` conversions."""
        lever = np.subtract(places, self._middle) / self._half_span
        moved: Floats = (self._rates[0] + self._rates[1] * lever) * time
        return moved

    def largest_lsb(self, time: int) -> float:
        ends = self.at(self._middle + self._half_span * np.array([-1, 1]), time)
        return float(max(ends, key=abs))

    def doubt(self, time: int) -> float:
        """The variance that taking the drift out leaves between two edges."""
        return self._rate_variance * time**2 / 4

    def take_out(self, trends: Floats, spots: Records, edges: Records) -> bool:
        """Correct the evidence for any trend that is left, and say whether there was one.

        `trends` has a row of weighted sums for the offset and one for the gain.
        """
        fits = [_slope(*sums) for sums in trends.tolist()]
        sigmas = 1.0 if self.is_present else _SIGMAS_TO_BELIEVE
        if not any(slope**2 > sigmas**2 * variance for slope, variance in fits):
            return False
        before, self._rates = self._rates, np.array([slope for slope, _ in fits])
        spots["deviation"] -= self.at(spots["code"], spots["time"])
        edges["level"] -= self.at(edges["code"], edges["time"])
        self._rates += before
        self._rate_variance, self.is_present = sum(variance for _, variance in fits), True
        return True


def _slope(weight: float, t: float, tt: float, pull: float, t_pull: float) -> tuple[float, float]:
    """Of residual against time, with its variance."""
    spread = tt - t * t / weight if weight else 0.0
    if spread <= 1e-9 * tt:
        return 0.0, 0.0
    return (t_pull - t * pull / weight) / spread, 1 / spread
