"""Finds a converter's input range from a recording, or checks a stated one against it."""

import math

import numpy as np

from pytest_uglms.devices.capture.problems import Unreadable, setting
from pytest_uglms.devices.capture.recording import Curve

Range = tuple[float, float]

#: Fractions of the range by which its ends may differ from those that the codes imply.
SPAN_TOLERANCE = 0.015
STATED_TOLERANCE = 0.03
#: Beyond this, the cause is a unit or a setting, and not a part's offset and gain.
GROSS_TOLERANCE = 0.25


def implied_range(curve: Curve, bits: int) -> Range | None:
    """Where a line through the readings meets the end codes; None if they follow no rising line."""
    # Clipped readings, at whichever code they clip, say nothing of the slope.
    inner = (curve.codes > curve.codes.min() + 1) & (curve.codes < curve.codes.max() - 1)
    # A line through part of a wrapping output would put the fault outside the range, unseen.
    wraps = np.diff(curve.codes).min() < -np.ptp(curve.codes) / 2
    if wraps or np.count_nonzero(inner) < 3:
        return None
    origin, span = curve.levels[0], curve.levels[-1] - curve.levels[0]
    position, codes = (curve.levels[inner] - origin) / span, curve.codes[inner] + 0.5
    lag = max(1, len(codes) // 8)
    with np.errstate(all="ignore"):
        slope = np.median((codes[lag:] - codes[:-lag]) / (position[lag:] - position[:-lag]))
    if not 0 < slope < math.inf:
        return None
    residual = codes - slope * position
    near = np.abs(residual - np.median(residual)) < 2 + 0.05 * np.ptp(codes)
    if np.mean(near) < 0.8:
        return None
    position, codes = position[near], codes[near]
    centred = position - position.mean()
    slope = centred @ codes / (centred @ centred)
    if not slope > 0:
        return None
    low = origin + span * (position.mean() - codes.mean() / slope)
    return float(low), float(low + span * 2**bits / slope)


def agrees(candidate: Range, implied: Range | None, tolerance: float, bits: int) -> bool:
    if implied is None:
        return True
    slack = (tolerance + 2.0**-bits) * (implied[1] - implied[0])
    return abs(candidate[0] - implied[0]) <= slack and abs(candidate[1] - implied[1]) <= slack


def infer(recorded: Range, step: float, implied: Range | None, bits: int) -> tuple[Range, str]:
    """The range, and in words where it came from."""
    span = (recorded[0], recorded[1] + step)
    if implied is None or agrees(span, implied, SPAN_TOLERANCE, bits):
        return span, "inferred from the recorded span"
    return implied, "inferred from a line through the readings"


def misfit(stated: Range, recorded: Range, implied: Range | None) -> Unreadable:
    """The error for a capture that cannot have come from a converter with the stated range."""
    seen = implied or recorded
    ratio = (seen[1] - seen[0]) / (stated[1] - stated[0])
    units = [unit for unit, per_volt in (("mV", 1e3), ("uV", 1e6)) if 0.8 < ratio / per_volt < 1.25]
    if units:
        fix = f"if the levels are in {units[0]}, set {setting(input_unit=units[0])}"
    elif ratio > 20:
        counts = 2 ** round(math.log2(seen[1] - seen[0])) if seen[1] - seen[0] > 2 else 2
        fix = f"if the levels are a DAC's or PWM's counts, set {setting(input_counts=counts)}"
    else:
        fix = "correct input_range or bits (in ReplayAdc, or under [adc] in the profile)"
    return Unreadable(
        None,
        f"input_range is {stated[0]:g} to {stated[1]:g} V, but the readings imply "
        f"{seen[0]:.4g} to {seen[1]:.4g}; {fix}, or turn on infer_range",
    )
