"""The trial behind --uglms-check-rig: a few levels, and what they say about the bench."""

import time
from collections.abc import Callable

import numpy as np

from pytest_uglms.devices.rig.adc import RigAdc
from pytest_uglms.devices.rig.diagnosis import Probe, find_mistake

_LEVELS = 16
_CONVERSIONS = 32
_SWEEP = 128
_LEAST_PAUSE_SECONDS = 0.005
_COARSEST_STEP_IN_SIGMAS = 2.5  # The estimator's own rule.
_LEAST_COVER = 0.98  # Likewise: with more codes out of reach, it gives no PASS.


def check_rig(adc: RigAdc, discard: int, write_line: Callable[[str], None]) -> list[str]:
    """Write what was found, and return the problems."""

    def report(topic: str, text: str) -> None:
        write_line(f"  {topic:<21} {text}")

    for topic, text in adc.info.details.items():
        if topic != "rig":
            report(topic, text)
    low, high = adc.level_range
    span = adc.input_range[1] - adc.input_range[0]
    lsb_volts = span / 2**adc.bits
    step_lsb = adc.source_step / lsb_volts
    report("levels", f"{low:.6g} to {high:.6g} V")
    grid = f"a step of {adc.source_step:.3g} V / an LSB of {lsb_volts:.3g} V = {step_lsb:.3g} LSB"
    report("grid", grid)

    probe = _probe(adc)
    if mistake := find_mistake(probe, discard):
        return [mistake]
    noise = probe.noise_lsb
    # A code stands for the middle of its width.
    errors_lsb = (probe.settled(adc.coding) - probe.expected) * 2**adc.bits + 0.5
    gain, offset = np.polyfit(probe.expected, errors_lsb, 1)
    report("noise", f"{noise:.2f} LSB rms")
    report(
        "offset, gain",
        f"codes read {offset:+.1f} LSB at the bottom, {offset + gain:+.1f} at the top",
    )
    report("sweep", _time_sweep(adc))

    problems = []
    if (lag := _lag_after_jumps(adc)) > 0.5 + 4 * noise / np.sqrt(_LEVELS):
        problems.append(
            f"not settled: after a jump, the first reading trails by {lag:.1f} LSB; "
            "raise full_scale_settle_seconds in [source], or discard in [converter]"
        )
    if step_lsb > max(1.0, _COARSEST_STEP_IN_SIGMAS * noise):
        problems.append(
            f"source too coarse: {grid}, which is over 1 LSB and over "
            f"{_COARSEST_STEP_IN_SIGMAS:g} times the noise; use a finer source"
        )
    if high - low < _LEAST_COVER * span:
        report(
            "note",
            f"the levels cover {(high - low) / span:.0%} of the input range; "
            "a PASS needs a code_range that they reach",
        )
    return problems


def _probe(adc: RigAdc) -> Probe:
    """Levels that jump between the halves of the range, off any round fraction of it."""
    low, high = adc.level_range
    rng = np.random.default_rng(0)
    fractions = 0.04 + 0.92 * (np.arange(_LEVELS) + rng.random(_LEVELS)) / _LEVELS
    halves = [rng.permutation(half) for half in np.split(fractions, 2)]
    volts = low + (high - low) * np.column_stack(halves).ravel()
    volts = np.round(volts / adc.source_step) * adc.source_step
    words = adc.read_words(np.repeat(volts, _CONVERSIONS))
    if adc.applied_levels is not None:
        volts = adc.applied_levels[::_CONVERSIONS]
    return Probe(volts, words.reshape(_LEVELS, _CONVERSIONS), adc.coding, adc.input_range)


def _lag_after_jumps(adc: RigAdc) -> float:
    """The LSB by which a reading right after a big jump trails those after a long wait."""
    low, high = adc.level_range
    ends = {-1: low + 0.05 * (high - low), 1: high - 0.05 * (high - low)}
    adc.convert([ends[1]])
    lags = []
    for direction in (-1, 1) * (_LEVELS // 2):
        first = adc.convert([ends[direction]])[0]
        time.sleep(max(5 * adc.longest_settling_seconds, _LEAST_PAUSE_SECONDS))
        lags.append(direction * (np.median(adc.convert([ends[direction]] * _CONVERSIONS)) - first))
    return float(np.mean(lags))


def _time_sweep(adc: RigAdc) -> str:
    count = min(adc.levels_per_sweep or _SWEEP, _SWEEP)
    levels = np.repeat(np.linspace(*adc.level_range, count), _SWEEP // count)
    started = time.perf_counter()
    adc.convert(levels)
    seconds = time.perf_counter() - started
    return f"{1000 * seconds:,.1f} ms for {len(levels)} conversions at {count} levels"
