"""A source and a converter, joined into the device that the estimator measures."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.config.profile import AdcTable
from pytest_uglms.config.rig import Rig
from pytest_uglms.devices.protocol import DeviceInfo
from pytest_uglms.devices.rig.coding import Coding
from pytest_uglms.devices.rig.guard import GuardedSource
from pytest_uglms.devices.rig.instrument import Instrument, SwitchedError
from pytest_uglms.devices.rig.link import log
from pytest_uglms.devices.rig.signals import endings_as_interrupts, signals_deferred
from pytest_uglms.devices.rig.visa_instrument import share_connections
from pytest_uglms.errors import ConfigError, RigError

Alarm = Callable[[str], None]
T = TypeVar("T")

_DMM_TOLERANCE = 0.01  # Of the converter's span.
_PARKING_RECONNECTS = 2


class RigAdc:
    """Either a sweep is right, or it is repeated whole on new connections, or it raises."""

    def __init__(self, rig: Rig, adc: AdcTable, part_name: str, alarm: Alarm) -> None:
        self.bits = adc.bits
        self.input_range = adc.input_range
        self.source_inl_volts = rig.source.table.inl_volts
        self.levels_per_sweep = rig.source.table.levels_per_sweep
        if not rig.source.table.list_sweeps:
            self.levels_per_sweep = self.levels_per_sweep or rig.source.driver.levels_per_sweep
        self.applied_levels: Floats | None = None
        self.coding = _coding(rig, adc.bits)

        self._rig, self._part_name, self._alarm = rig, part_name, alarm
        self._source = GuardedSource(Instrument(rig.source), rig.source.table, adc)
        self._converter = Instrument(rig.converter)
        self._dmm = Instrument(rig.dmm) if rig.dmm else None
        self._instruments = [self._source.instrument, self._converter]
        self._instruments += [self._dmm] if self._dmm else []
        share_connections(instrument.driver for instrument in self._instruments)
        self._details: dict[str, str] = {}
        self._mounted = self._running = self._alarmed = False
        self._repeats = 0

    @property
    def source_step(self) -> float:
        return self._source.step

    @property
    def level_range(self) -> tuple[float, float]:
        """The outermost levels that are safe, on the grid, and within the input range."""
        return self._source.reach_within(self.input_range)

    @property
    def longest_settling_seconds(self) -> float:
        return self._source.settling_seconds(np.inf)

    @property
    def info(self) -> DeviceInfo:
        repeats = {"repeated sweeps": str(self._repeats)} if self._repeats else {}
        return DeviceInfo(
            f"{self._part_name} on {self._rig.name}",
            simulated=any(instrument.driver.simulated for instrument in self._instruments),
            details={"rig": self._rig.name, **self._details, **repeats},
        )

    @contextmanager
    def mounted(self) -> Iterator["RigAdc"]:
        """Switch on, and end in the safe state whatever happens."""
        with endings_as_interrupts():
            try:
                with self._failing_safely():
                    self._mounted = True
                    self._retrying(self._start)
                    self._repeats = 0
                yield self
            finally:
                self._mounted = False
                self._stop()

    def convert(self, volts: ArrayLike) -> Ints:
        return self.coding.decode(self.read_words(volts, checked=True))

    def read_words(self, volts: ArrayLike, *, checked: bool = False) -> Ints:
        """As `convert`, but the words as they came. `checked` holds them to the coding."""
        if not self._mounted:
            raise RigError(f'rig "{self._rig.name}" was released when its test ended')
        with self._failing_safely():
            levels = self._source.snap(np.asarray(volts, dtype=np.float64).ravel())
            return self._retrying(lambda: self._sweep(levels, checked))

    def _retrying(self, action: Callable[[], T]) -> T:
        faults: list[RigError] = []
        while True:
            try:
                return action()
            except RigError as error:
                faults.append(error)
            if len(faults) > self._rig.retries or isinstance(faults[-1], SwitchedError):
                raise _gave_up(faults) from faults[0].__cause__
            # One warning for each spoilt sweep, and none for a set-up, where no data is at stake.
            report = log.warning if self._running else log.info
            report("%s; reconnecting to try again", faults[-1])
            self._running = False
            self._repeats += 1
            # A source that no longer answers may still obey, and only this connection is known
            # to lead to it.
            if self._source.instrument.connected:
                with signals_deferred(), suppress(RigError):
                    self._source.park(reconnects=0)

    def _start(self) -> None:
        self._source.prepare()
        self._converter.connect()
        if self._dmm:
            self._dmm.connect()
            self._dmm.call("configure", *self.level_range)
        for instrument in self._instruments:
            self._details |= instrument.describe()
        self._source.switch_on()
        self._running = True

    def _stop(self) -> None:
        with signals_deferred():
            self._running = False
            try:
                self._source.park(_PARKING_RECONNECTS)
            except RigError as error:
                message = (
                    f'THE SOURCE OF RIG "{self._rig.name}" MAY STILL BE ON: switch it off by hand '
                    f"before you touch the part. It did not confirm its safe state: {error}"
                )
                if not self._alarmed:
                    log.critical("%s", message)
                    self._alarm(message)
                self._alarmed = True
                raise RigError(message) from None
            finally:
                for instrument in self._instruments:
                    instrument.close()

    @contextmanager
    def _failing_safely(self) -> Iterator[None]:
        """Park at once: pytest may first open a debugger, or never reach the tear-down."""
        try:
            yield
        except BaseException as error:
            with suppress(RigError):  # The alarm has gone off, and the tear-down tries again.
                self._stop()
            if isinstance(error, RigError):
                raise RigError(f'rig "{self._rig.name}": {error}') from error.__cause__
            raise

    def _sweep(self, levels: Floats, checked: bool) -> Ints:
        if not self._running:
            self._start()
        if self._rig.source.table.list_sweeps:
            words = self._by_list(levels)
        else:
            words = self._level_by_level(levels)
        for instrument in self._instruments:
            instrument.call("verify")
        if checked and (misfits := self.coding.misfits(words)).any():
            raise self._converter.fault(
                f"gave {words[misfits][0]}, which does not fit {self.coding}; "
                "--uglms-check-rig finds the right coding"
            )
        return words

    def _level_by_level(self, levels: Floats) -> Ints:
        words: list[int] = []
        applied: list[float] = []
        discard = self._rig.converter.table.discard
        for level, run in groupby(levels.tolist()):
            count = len(list(run))
            self._source.go_to(level)
            words += self._take("read", discard + count)[discard:]
            if self._dmm:
                applied += [self._read_back(self._dmm, level)] * count
        self.applied_levels = np.array(applied) if self._dmm else None
        return self._whole_numbers(words)

    def _by_list(self, levels: Floats) -> Ints:
        discard, longest = self._rig.converter.table.discard, self._rig.source.driver.max_list
        # A conversion to be discarded is one more point of the list.
        points = 1 + discard * (np.diff(levels, prepend=np.nan) != 0)
        listed = np.repeat(levels, points)
        words: list[int] = []
        for start in range(0, len(listed), longest):
            piece = listed[start : start + longest]
            self._source.go_to(float(piece[0]))
            self._converter.call("arm", len(piece))
            self._source.run_list(piece)
            words += self._take("fetch", len(piece))
        kept: Ints = self._whole_numbers(words)[np.cumsum(points) - 1]
        return kept

    def _take(self, method: str, count: int) -> list[int]:
        reply = self._converter.call(method, count)
        if not hasattr(reply, "__len__") or len(reply) != count:
            raise self._converter.fault(f"{method}({count}) gave {reply!r:.60}, not {count} words")
        return list(reply)

    def _whole_numbers(self, words: list[int]) -> Ints:
        array = np.array(words) if words else np.zeros(0, np.int64)
        whole = (
            array.dtype.kind in "iuf" and ((abs(array) < 2**32) & (array == array.round())).all()
        )
        if not whole or array.ndim != 1:
            raise self._converter.fault(f"gave {words!r:.60}, which are not all whole numbers")
        return array.astype(np.int64)

    def _read_back(self, dmm: Instrument, level: float) -> float:
        assert self._rig.dmm is not None
        span = self.input_range[1] - self.input_range[0]
        tolerance = self._rig.dmm.table.tolerance_volts or _DMM_TOLERANCE * span
        volts = float(dmm.call("read"))
        if not abs(volts - level) <= tolerance:
            raise dmm.fault(
                f"read {volts:.6g} V with the source at {level:.6g} V, more than tolerance_volts "
                f"({tolerance:.3g}) apart; check the leads and the current limit"
            )
        return volts


def _coding(rig: Rig, bits: int) -> Coding:
    table = rig.converter.table
    width = table.left_justified_in or bits
    if width < bits:
        raise ConfigError(
            f'rig "{rig.name}": "left_justified_in" in [converter] is {width}, '
            f"but the profile's converter has {bits} bits; correct one of them"
        )
    return Coding(bits, width, table.coding == "twos-complement")


def _gave_up(faults: list[RigError]) -> RigError:
    """The first fault is usually the cause, and the last one its consequence."""
    first, last = str(faults[0]), str(faults[-1])
    tries = f"; gave up after {len(faults)} tries" if len(faults) > 1 else ""
    return RigError(first + tries + ("" if first == last else f", the last with: {last}"))
