"""A measurement's figures in words, for a reader of the report."""

import numpy as np

from pytest_uglms.arrays import Floats
from pytest_uglms.linearity.limits import describe_band
from pytest_uglms.linearity.result import Result
from pytest_uglms.reporting.measurement import Measurement
from pytest_uglms.reporting.text import align, counted, figure, printable

_LISTED_CODES = 8


def key_figures(measurement: Measurement) -> str:
    result = measurement.result
    low, high = result.input_range
    rows = [
        ("verdict", result.verdict or "none: no limits were set"),
        *(("reason", line) for line in result.reason.splitlines()),
        ("fault", result.fault),
        *(("finding", finding) for finding in result.findings),
        *_curve_rows(result),
        ("margin", f"{figure(result.margin, '+.3f')} LSB" if result.checks else None),
        ("noise", f"{figure(result.noise)} LSB rms"),
        ("part", measurement.part),
        ("lot", measurement.lot),
        ("device", result.device + (" (simulated)" if result.simulated else "")),
        ("converter", f"{result.bits} bits, {low:g} to {high:g} V"),
        ("rig", measurement.rig),
        *result.device_details.items(),
        ("method", result.method),
        ("model", result.model),
        ("conversions", f"{result.conversions:,} in {counted(result.sweeps, 'sweep')}"),
        ("time", f"{result.seconds:.3f} s"),
        ("stopped by", result.stopped_by),
        ("seed", measurement.seed),
    ]
    cells = [[printable(name), printable(str(v))] for name, v in rows if v not in (None, "")]
    return "\n".join([*align(cells, "<<"), "", "± is one standard deviation.", ""])


def value_at(curve: Floats, uncertainty: Floats, code: int) -> str:
    return f"{curve[code]:+.2f} ± {figure(uncertainty[code])} LSB at code {code}"


def _curve_rows(result: Result) -> list[tuple[str, str]]:
    if result.code_range is None or np.isnan(result.dnl).all():
        return []
    inl = value_at(result.inl, result.inl_uncertainty, int(np.nanargmax(np.abs(result.inl))))
    dnl_min, dnl_max = (
        value_at(result.dnl, result.dnl_uncertainty, int(find(result.dnl)))
        for find in (np.nanargmin, np.nanargmax)
    )
    missing = f"{result.missing_codes:,}"
    if result.missing_codes:
        listed = ", ".join(map(str, result.missing_code_numbers[:_LISTED_CODES]))
        missing += f": {listed}{', ...' if result.missing_codes > _LISTED_CODES else ''}"
    limits = result.limits
    return [
        ("worst INL", f"{inl} ({result.reference})"),
        ("INL limit", f"{describe_band(*limits.inl)} LSB" if limits and limits.inl else ""),
        ("lowest DNL", dnl_min),
        ("highest DNL", dnl_max),
        ("DNL limit", f"{describe_band(*limits.dnl)} LSB" if limits and limits.dnl else ""),
        ("missing codes", missing + " (none allowed)" * bool(limits and limits.no_missing_codes)),
        ("offset error", f"{result.offset_error:+.2f} LSB"),
        ("gain error", f"{result.gain_error:+.2f} LSB ({result.gain_error_percent:+.4f} %)"),
        ("codes judged", "{} to {}".format(*result.code_range)),
    ]
