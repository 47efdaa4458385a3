"""What the estimator needs of a converter. A device needs no base class.

Beyond the three members of `Adc`, a device may have any of these. None means "does not apply".

source_step: float
    The source's grid in volts, counted from 0 V. Levels are rounded to it before use.
level_range: tuple[float, float]
    The volts that may be commanded, where that is less than `input_range`.
levels_per_sweep: int
    For a slow source: a sweep then has at most this many levels, each in one run of equal values.
source_inl_volts: float
    The stated bound on the source's own linearity error.
applied_levels: array of volts
    Read after each sweep: the level that each conversion really saw.
sample_ids: array of integers from 0
    Read after each sweep: which recorded sample each code was. A repeat is used only once.
recorded_step: float
    The usual distance in volts between the levels of a recording.
range_is_inferred: bool
    `input_range` came from the readings themselves, so absolute INL is refused.
start_sweep(volts) and fetch_sweep() -> codes
    `convert` in two halves, so that the next sweep is chosen while this one is acquired.
    At most one sweep is in flight.
info: DeviceInfo
    How reports name the device. Read when the run ends.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from numpy.typing import ArrayLike

from pytest_uglms.arrays import Floats

MIN_BITS = 6
MAX_BITS = 20


class Adc(Protocol):
    """A converter together with the source that drives it."""

    @property
    def bits(self) -> int:
        """The resolution, from 6 to 20."""

    @property
    def input_range(self) -> tuple[float, float]:
        """Volts. The nominal LSB is this span divided by 2**bits."""

    def convert(self, volts: Floats, /) -> ArrayLike:
        """One code for each level, in order. Codes rise from 0 to 2**bits - 1."""


@dataclass(frozen=True)
class DeviceInfo:
    """How a device appears in results: `details` holds such things as instruments' identities."""

    name: str
    simulated: bool = False
    details: Mapping[str, str] = field(default_factory=dict)
