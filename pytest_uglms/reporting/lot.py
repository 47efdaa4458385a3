"""Gathers a run's measurements into parts, bins and distributions."""

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum

from pytest_uglms.linearity.limits import Verdict
from pytest_uglms.reporting.plain import to_plain
from pytest_uglms.reporting.summary import Summary
from pytest_uglms.reporting.text import natural_key


class Bin(IntEnum):
    """A part goes to the first of 2 to 8 that applies. STDF files hold these numbers."""

    GOOD = 1
    FAULTY_DEVICE = 2
    INL_LIMIT = 3
    DNL_LIMIT = 4
    MISSING_CODES = 5
    INCONCLUSIVE = 6
    TEST_FAILED = 7
    TEST_ERROR = 8

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ").replace("inl", "INL").replace("dnl", "DNL")


_LIMIT_BINS = {"INL": Bin.INL_LIMIT, "DNL": Bin.DNL_LIMIT, "missing codes": Bin.MISSING_CODES}


@dataclass(frozen=True)
class Part:
    name: str
    bin: Bin
    summaries: list[Summary]  #: empty if every test broke before it had a result
    failed_test: str  #: the first that did not pass, or empty


@dataclass(frozen=True)
class Distribution:
    """One extreme of the curves over the parts, each part with its worst reading."""

    part_type: str
    name: str
    reference: str  #: empty for DNL
    bound: float | None
    is_upper: bool
    values: list[float]

    @property
    def mean(self) -> float:
        return statistics.fmean(self.values)

    @property
    def deviation(self) -> float:
        return statistics.stdev(self.values) if len(self.values) > 1 else math.nan

    @property
    def worst(self) -> float:
        return max(self.values) if self.is_upper else min(self.values)

    @property
    def cpk(self) -> float:
        """One-sided, because an extreme can cross only one bound. NaN without bound or spread."""
        if self.bound is None or not self.deviation > 0:
            return math.nan
        room = self.bound - self.mean if self.is_upper else self.mean - self.bound
        return room / (3 * self.deviation)


class Lot:
    """Nothing that it gives depends on the order in which it was filled."""

    def __init__(self, name: str | None = None) -> None:
        self._name = name
        self.planned_parts = 0  #: how many were asked for, where that is known
        self.summaries: list[Summary] = []
        self._failures: defaultdict[str, set[tuple[Bin, str]]] = defaultdict(set)

    @property
    def name(self) -> str:
        """As given, or else as the measurements have it; empty if there is none."""
        return self._name or ", ".join(sorted({s.lot for s in self.summaries if s.lot}))

    def add(self, summary: Summary) -> None:
        self.summaries.append(summary)

    def add_failure(self, part: str, test: str, broken: bool) -> None:
        """A test on `part` did not pass. `broken` means an error, such as a rig fault."""
        self._failures[to_plain(part)].add((Bin.TEST_ERROR if broken else Bin.TEST_FAILED, test))

    def parts(self) -> list[Part]:
        measured: dict[str, list[Summary]] = {name: [] for name in self._failures}
        for summary in sorted(self.summaries, key=Summary.listing_order):
            measured.setdefault(summary.part, []).append(summary)
        parts = []
        for name in sorted(measured, key=natural_key):
            test_bin, test = min(self._failures.get(name, ()), default=(Bin.GOOD, ""))
            bins = {test_bin, *map(_bin_of, measured[name])} - {Bin.GOOD}
            parts.append(Part(name, min(bins, default=Bin.GOOD), measured[name], test))
        return parts

    def distributions(self, at_most: int) -> tuple[list[Distribution], int]:
        """Those with the lowest Cpk, and how many more there are.

        Readings are pooled only where the part type, the reference line and the limit agree.
        """
        pools: defaultdict[tuple[str, str, str, float | None, bool], dict[str, float]]
        pools = defaultdict(dict)
        for summary in sorted(self.summaries, key=Summary.listing_order):
            for name, kind, value, bound, is_upper in summary.extremes:
                if math.isfinite(value):
                    reference = summary.reference if kind == "INL" else ""
                    pool = pools[summary.part_type, name, reference, bound, is_upper]
                    worse = max if is_upper else min
                    pool[summary.part] = worse(value, pool.get(summary.part, value))
        bounded = {key[:2] for key in pools if key[3] is not None}
        found = [
            Distribution(*key, list(pool.values()))
            for key, pool in pools.items()
            if key[3] is not None or key[:2] not in bounded
        ]
        kept = sorted(found, key=lambda d: math.inf if math.isnan(d.cpk) else d.cpk)[:at_most]
        kept.sort(key=lambda d: (natural_key(d.part_type), not d.reference, d.is_upper))
        return kept, len(found) - len(kept)


def _bin_of(summary: Summary) -> Bin:
    if summary.fault:
        return Bin.FAULTY_DEVICE
    if summary.verdict is Verdict.FAIL:
        failed = (kind for kind, verdict in summary.checks.items() if verdict == Verdict.FAIL)
        return min((_LIMIT_BINS[kind] for kind in failed), default=Bin.FAULTY_DEVICE)
    return Bin.INCONCLUSIVE if summary.verdict is Verdict.INCONCLUSIVE else Bin.GOOD
