"""A measurement's figures as JUnit XML properties."""

import math

from pytest_uglms.reporting.summary import Summary
from pytest_uglms.reporting.text import printable

_NAMES = (
    "part",
    "lot",
    "device",
    "simulated",
    "verdict",
    "inl_max",
    "dnl_min",
    "dnl_max",
    "missing_codes",
    "margin",
    "offset_error",
    "gain_error",
    "noise",
    "conversions",
)


def properties(summary: Summary) -> list[tuple[str, str]]:
    """What is undefined is left out. A test's second measurement has names that end in _2."""
    suffix = f"_{summary.index + 1}" if summary.index else ""
    values = {name: getattr(summary, name) for name in _NAMES}
    return [
        (name + suffix, str(value).lower() if isinstance(value, bool) else printable(str(value)))
        for name, value in values.items()
        if value is not None and not (isinstance(value, float) and math.isnan(value))
    ]
