"""The few figures of a measurement that are kept for a whole lot, without its curves."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from pytest_uglms.linearity.limits import Verdict
from pytest_uglms.reporting.measurement import Measurement
from pytest_uglms.reporting.plain import to_float, to_plain
from pytest_uglms.reporting.text import natural_key


class Extreme(NamedTuple):
    """One end of a curve in LSB, with the one bound that it can cross."""

    name: str
    kind: str  #: "INL" or "DNL"
    value: float
    bound: float | None
    is_upper: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    """Fields mean what they do in Measurement and Result."""

    part: str
    test: str
    index: int
    lot: str | None
    rig: str | None
    part_type: str  #: the profile's name, or else the resolution
    finished: float  #: seconds since 1970
    device: str
    simulated: bool
    device_details: Mapping[str, str]

    verdict: Verdict | None
    reason: str
    findings: tuple[str, ...]
    fault: str | None
    inl_limit: tuple[float, float] | None
    dnl_limit: tuple[float, float] | None
    no_missing_codes: bool
    checks: Mapping[str, str]  #: the verdict on each kind of limit
    margin: float

    reference: str
    inl_low: float
    inl_high: float
    dnl_min: float
    dnl_max: float
    missing_codes: int
    offset_error: float
    gain_error: float
    noise: float
    method: str
    conversions: int
    seconds: float

    @classmethod
    def of(cls, measurement: Measurement) -> Self:
        result, limits = measurement.result, measurement.result.limits
        worst_last = sorted(result.checks, key=lambda check: _SEVERITY[check.verdict])
        values = {
            "part_type": (measurement.profile or {}).get("name") or f"{result.bits}-bit",
            "finished": measurement.measured_at.timestamp(),
            "inl_limit": limits.inl if limits else None,
            "dnl_limit": limits.dnl if limits else None,
            "no_missing_codes": bool(limits and limits.no_missing_codes),
            "checks": {check.kind: check.verdict for check in worst_last},
            "inl_low": np.fmin.reduce(result.inl),
            "inl_high": np.fmax.reduce(result.inl),
        }
        for name in (item.name for item in fields(cls) if item.name not in values):
            values[name] = getattr(measurement if hasattr(measurement, name) else result, name)
        return cls.from_json(to_plain(values))

    def to_json(self) -> dict[str, Any]:
        return dict(to_plain(asdict(self)))

    @classmethod
    def from_json(cls, table: Mapping[str, Any]) -> Self:
        values = dict(table)
        values |= {name: tuple(value) for name, value in table.items() if isinstance(value, list)}
        values |= {f.name: to_float(table[f.name]) for f in fields(cls) if f.type is float}
        values["verdict"] = table["verdict"] and Verdict(table["verdict"])
        return cls(**values)

    @property
    def inl_max(self) -> float:
        return max(abs(self.inl_low), abs(self.inl_high))

    @property
    def extremes(self) -> list[Extreme]:
        """Data sheets give INL as one magnitude, unless its limit is lopsided."""
        inl_floor, inl_ceiling = self.inl_limit or (None, None)
        dnl_floor, dnl_ceiling = self.dnl_limit or (None, None)
        if self.inl_limit and self.inl_limit[0] != -self.inl_limit[1]:
            inl = [
                Extreme("inl_low", "INL", self.inl_low, inl_floor, False),
                Extreme("inl_high", "INL", self.inl_high, inl_ceiling, True),
            ]
        else:
            inl = [Extreme("inl_max", "INL", self.inl_max, inl_ceiling, True)]
        return [
            *inl,
            Extreme("dnl_min", "DNL", self.dnl_min, dnl_floor, False),
            Extreme("dnl_max", "DNL", self.dnl_max, dnl_ceiling, True),
        ]

    def listing_order(self) -> tuple[object, ...]:
        """A sort key that does not depend on which worker finished first."""
        return natural_key(self.test), natural_key(self.part), self.index

    def worst_first(self) -> tuple[object, ...]:
        """A sort key: faults, then by verdict, margin and INL."""
        return (
            not self.fault,
            -_SEVERITY[self.verdict],
            math.inf if math.isnan(self.margin) else self.margin,
            -math.inf if math.isnan(self.inl_max) else -self.inl_max,
            self.listing_order(),
        )


_SEVERITY = {None: 0, Verdict.PASS: 0, Verdict.INCONCLUSIVE: 1, Verdict.FAIL: 2}
