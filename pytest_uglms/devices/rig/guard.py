"""The only way to a source. Whatever its driver, no level outside the safe range gets past."""

import math
import time
from contextlib import suppress

import numpy as np

from pytest_uglms.arrays import Floats
from pytest_uglms.config.profile import AdcTable
from pytest_uglms.config.rig import SourceTable
from pytest_uglms.devices.rig.instrument import Instrument
from pytest_uglms.errors import RigError

_DECIMALS = 9
_ROUNDING_VOLTS = 10.0**-_DECIMALS
# A DAC stops a step short of its nominal end, and that end need not be on the grid.
_SLACK_STEPS = 2


class GuardedSource:
    """Rounds levels to the grid, sets the source up in a safe order, and lets it settle."""

    #: Known once the source is configured: its grid, and the ends of it that are safe.
    step: float
    reach: tuple[float, float]

    def __init__(self, instrument: Instrument, table: SourceTable, adc: AdcTable) -> None:
        self.instrument = instrument
        self._adc = adc
        self._hold = table.safe_state == "hold"
        self._lsb_volts = (adc.input_range[1] - adc.input_range[0]) / 2**adc.bits
        driver = instrument.driver
        short, long = table.settle_seconds, table.full_scale_settle_seconds
        self._short_wait: float = driver.settle_seconds if short is None else short
        self._long_wait: float = driver.full_scale_settle_seconds if long is None else long
        self._level: float | None = None
        self._configured = False
        self._needs_parking = False

    def prepare(self) -> None:
        """Connect, and set range, limit and the safe level with the output off."""
        source = self.instrument
        self._level = None
        source.connect()
        self._needs_parking = True
        source.call("abort")
        source.call("switch_off")
        self._configure()
        self._set_safe_level()
        source.call("verify")

    def switch_on(self) -> None:
        self.instrument.call("switch_on")
        self.instrument.call("verify")
        self._level = None

    def reach_within(self, volts: tuple[float, float]) -> tuple[float, float]:
        """The outermost levels between these two that are on the grid and safe."""
        return _grid_within(max(volts[0], self.reach[0]), min(volts[1], self.reach[1]), self.step)

    def snap(self, volts: Floats) -> Floats:
        """The nearest levels that are on the grid and safe. An unsafe one refuses them all."""
        low, high = self._adc.safe_range
        safe = (volts >= low - _ROUNDING_VOLTS) & (volts <= high + _ROUNDING_VOLTS)  # NaN is not.
        if not safe.all():
            raise self.instrument.fault(
                f"refused {volts[~safe][0]:.9g} V, which is outside the profile's safe_range of "
                f"{low:g} to {high:g} V; nothing was sent"
            )
        low, high = self.reach
        slack = _SLACK_STEPS * self.step
        beyond = (volts < low - slack) | (volts > high + slack)
        if beyond.any():
            raise self.instrument.fault(
                f"cannot give {volts[beyond][0]:.9g} V, only {low:g} to {high:g} V"
            )
        on_grid = np.round(np.round(volts / self.step) * self.step, _DECIMALS)
        return np.clip(on_grid, low, high)

    def go_to(self, level: float) -> None:
        """Set a level that `snap` gave, and return once it is confirmed and has settled."""
        if level == self._level:
            return
        self._require_safe(level, level)
        jump = math.inf if self._level is None else abs(level - self._level)
        self._level = None
        self.instrument.call("set_level", level)
        if wait := self.settling_seconds(jump):
            time.sleep(wait)
        self._level = level

    def run_list(self, levels: Floats) -> None:
        """Run levels that `snap` gave, starting from the first, which is already set."""
        self._require_safe(levels.min(), levels.max())
        wait = self.settling_seconds(float(np.abs(np.diff(levels)).max(initial=0.0)))
        self._level = None
        self.instrument.call("run_list", levels.tolist(), wait)

    def settling_seconds(self, jump_volts: float) -> float:
        """An error decays exponentially, so the wait grows with the logarithm of the jump."""
        share = min(math.log2(max(jump_volts / self._lsb_volts, 1.0)) / self._adc.bits, 1.0)
        return self._short_wait + share * max(self._long_wait - self._short_wait, 0.0)

    def park(self, reconnects: int) -> None:
        """Reach the safe state, on a new connection if the present one fails."""
        for attempt in range(reconnects + 1):
            if not self._needs_parking:
                return
            try:
                self._park(reconnect=attempt > 0 or not self.instrument.connected)
            except RigError:
                if attempt == reconnects:
                    raise
            else:
                self._needs_parking = False

    def _park(self, reconnect: bool) -> None:
        source = self.instrument
        if reconnect:
            source.connect()
        try:
            source.call("abort")
            if self._configured:  # Otherwise the range is unknown, and the output never was on.
                self._set_safe_level()
                source.call("verify")
        except RigError:
            # Off is better than an unknown level. It is sent even if no reply can be trusted.
            with suppress(RigError):
                source.call("switch_off")
            raise
        if not (self._hold and self._configured):
            source.call("switch_off")
            source.call("verify")

    def _configure(self) -> None:
        adc = self._adc
        low = min(max(adc.safe_range[0], adc.input_range[0]), adc.safe_level)
        high = max(min(adc.safe_range[1], adc.input_range[1]), adc.safe_level)
        offered = self.instrument.call("configure", low, high)
        try:
            least, most, step = map(float, offered)
        except (TypeError, ValueError):
            least = most = step = math.nan
        if not (least < most and _ROUNDING_VOLTS <= step < math.inf):
            raise self.instrument.fault(
                f"offers {offered!r} for {low:g} to {high:g} V, which is not a usable range"
            )
        reach = _grid_within(max(least, adc.safe_range[0]), min(most, adc.safe_range[1]), step)
        slack = _SLACK_STEPS * step
        if not (reach[0] < reach[1] and reach[0] - slack <= adc.safe_level <= reach[1] + slack):
            raise self.instrument.fault(
                f"gives {least:g} to {most:g} V in steps of {step:g} V, which does not cover "
                f"the profile's safe_level of {adc.safe_level:g} V and some of its safe_range"
            )
        self.step, self.reach, self._configured = step, reach, True

    def _set_safe_level(self) -> None:
        self._level = None
        self.instrument.call("set_level", float(self.snap(np.array([self._adc.safe_level]))[0]))

    def _require_safe(self, least: float, most: float) -> None:
        if not self.reach[0] <= least <= most <= self.reach[1]:
            raise self.instrument.fault(f"refused a level outside {self.reach} V")


def _grid_within(low: float, high: float, step: float) -> tuple[float, float]:
    return _grid_point_from(low, step), 0.0 - _grid_point_from(-high, step)


def _grid_point_from(volts: float, step: float) -> float:
    """The lowest multiple of `step` that, as it is sent, is not below `volts`."""
    index = math.floor(volts / step)
    while round(index * step, _DECIMALS) < volts:
        index += 1
    return round(index * step, _DECIMALS)
