"""The steps from a file to a checked recording, in order."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pytest_uglms.arrays import Floats
from pytest_uglms.config.capture_options import CaptureOptions
from pytest_uglms.devices.capture import coding, input_range, plausibility
from pytest_uglms.devices.capture.cells import PER_VOLT
from pytest_uglms.devices.capture.input_range import Range
from pytest_uglms.devices.capture.problems import Unreadable
from pytest_uglms.devices.capture.recording import Recording, sort_rows
from pytest_uglms.devices.capture.table import read_table
from pytest_uglms.errors import CaptureError

MIN_LEVELS = 4


@dataclass(frozen=True)
class Capture:
    recording: Recording
    step: float
    input_range: Range
    range_is_inferred: bool
    details: dict[str, str]  #: what was decided on the way, for reports


def load_capture(path: Path, bits: int, stated: Range | None, options: CaptureOptions) -> Capture:
    try:
        return _load(path, bits, stated, options)
    except Unreadable as problem:
        place = f"{path}, line {problem.line}" if problem.line else str(path)
        raise CaptureError(f"{place}: {problem}") from None


def _load(path: Path, bits: int, stated: Range | None, options: CaptureOptions) -> Capture:
    table = read_table(path, options)
    columns = table.columns
    if options.input_column is None:
        plausibility.check_input_is_independent(table.rows, columns.description)
    scale = _to_volts(table.rows.levels, columns.unit, stated, options.input_counts)
    rows = coding.without_ignored(table.rows, options.ignore_codes)
    ignored = len(table.rows.codes) - len(rows.codes)
    if options.code_column is None and len(columns.codes) > 1:
        plausibility.check_repeats_agree(rows, bits)
    decoded, coding_name = coding.to_straight_binary(rows, bits, options)
    if options.last_line is None:
        plausibility.check_last_reading(rows, ends_in_mid_line=table.ends_in_mid_line)
    del table, rows

    recording = sort_rows(decoded, bits)
    if len(recording.levels) < MIN_LEVELS:
        raise Unreadable(
            None,
            f"the {len(recording.codes):,} readings are at only {len(recording.levels)} input "
            f"level(s), which is too sparse to judge linearity ({columns.description}); record a "
            "sweep of the whole range",
        )
    curve, step = recording.curve(), recording.step()
    if options.coding is None and coding_name == "unsigned":
        plausibility.check_twos_complement(curve, decoded, bits)

    recorded = (float(recording.levels[0]), float(recording.levels[-1]))
    implied = input_range.implied_range(curve, bits)
    if stated and _fits(stated, recorded, implied, bits, options):
        volts, origin = stated, "as stated"
    else:
        plausibility.check_top_bits(curve, decoded, bits, is_signed=coding_name != "unsigned")
        if stated and not options.infer_range:
            raise input_range.misfit(stated, recorded, implied)
        volts, origin = input_range.infer(recorded, step, implied, bits)
        if stated:
            warnings.warn(
                f"{path}: the readings do not fit an input_range of {stated[0]:g} to "
                f"{stated[1]:g} V, so {volts[0]:.5g} to {volts[1]:.5g} was {origin}; offset and "
                "gain error mean nothing until the profile has the true input_range",
                stacklevel=4,
            )

    details = {
        "capture": str(path),
        "columns": columns.description,
        "readings": f"{len(recording.codes):,} at {len(recording.levels):,} levels",
        "levels": scale,
        "coding": coding_name + {2: ", binary", 16: ", hexadecimal"}.get(columns.base, ""),
        "input_range": f"{volts[0]:.6g} to {volts[1]:.6g}, {origin}",
    }
    if ignored:
        details["ignored"] = f"{ignored:,} readings of {list(options.ignore_codes)}"
    if options.last_line == "drop":
        details["last_line"] = "dropped"
    return Capture(recording, step, volts, volts is not stated, details)


def _to_volts(levels: Floats, unit: str | None, stated: Range | None, counts: int | None) -> str:
    """Scale `levels` in place, and say how."""
    scale = f"in {unit}" if unit else "without a unit, taken as volts"
    if unit:
        levels /= PER_VOLT[unit]
    elif stated and counts and levels.max() > 2 * stated[1] and not np.any(levels % 1):
        levels *= (stated[1] - stated[0]) / counts
        levels += stated[0]
        scale = f"in counts, {counts} to the range"
    # To a picovolt, 0.1 + 0.2 V and 300 mV are one level.
    if max(levels.max(), -levels.min()) < 1e3:
        np.round(levels, 12, out=levels)
    return scale


def _fits(
    stated: Range, recorded: Range, implied: Range | None, bits: int, options: CaptureOptions
) -> bool:
    overlap = min(stated[1], recorded[1]) - max(stated[0], recorded[0])
    if overlap < (recorded[1] - recorded[0]) / 20:
        return False
    tolerance = input_range.STATED_TOLERANCE if options.infer_range else input_range.GROSS_TOLERANCE
    return input_range.agrees(stated, implied, tolerance, bits)
