"""What the sweeps measured, kept free of the model so that a richer one can be fitted later."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pytest_uglms.devices.protocol import MAX_BITS

Records = NDArray[Any]

EDGES_PER_PROBE = 6

#: A few conversions at one place: they measure the mean centre of the codes that came back.
SPOT = np.dtype(
    [
        ("bits", np.float32, MAX_BITS),  # the mean of each bit over those codes' edges
        ("deviation", np.float64),  # the mean level, minus the mean of those edges' codes
        ("variance", np.float32),
        ("first", np.int32),  # the lowest and highest of those edges
        ("last", np.int32),
        ("code", np.int32),  # the central code
        ("time", np.int32),  # conversions so far
        ("count", np.int32),  # conversions kept
        ("staggered", np.bool_),  # half of them were half an LSB higher
        ("held", np.bool_),  # too far from the model to be believed without a probe
    ],
    align=True,
)

#: One of the few edges that a probe, a sweep that lingers at one place, has measured.
EDGE = np.dtype(
    [
        ("level", np.float64),
        ("covariance", np.float64, EDGES_PER_PROBE),  # with each edge of the same probe
        ("code", np.int64),
        ("owner", np.int64),  # whose threshold this is: a later code's, if `code` is missing
        ("count", np.int64),  # of the probe's edges in its first row, and 0 in the others
        ("time", np.int64),  # conversions so far
        ("repeats", np.float64),  # how many rows share this edge's unexplained error
        ("seen", np.bool_),  # the code came back, so it is not missing
    ],
    align=True,
)


class Table:
    """Rows that only grow in number."""

    def __init__(self, kind: np.dtype[Any], capacity: int) -> None:
        self._rows: Records = np.empty(capacity, kind)
        self.count = 0

    @property
    def rows(self) -> Records:
        return self._rows[: self.count]

    def room_for(self, more: int) -> Records:
        """Blank rows after the last. Add those that get filled to `count`."""
        if self.count + more > len(self._rows):
            larger = np.empty(2 * (self.count + more), self._rows.dtype)
            larger[: self.count] = self.rows
            self._rows = larger
        return self._rows[self.count : self.count + more]
