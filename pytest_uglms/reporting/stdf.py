"""A lot as an STDF V4 file. docs/records.md lists what each record holds."""

import itertools
import math
import os
import platform
import time
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from pytest_uglms.errors import ConfigError, RecordError
from pytest_uglms.linearity.limits import Verdict
from pytest_uglms.reporting.atomic import explained, prepare_folder, staged
from pytest_uglms.reporting.lot import Bin, Lot, Part
from pytest_uglms.reporting.record import versions
from pytest_uglms.reporting.summary import Summary
from pytest_uglms.reporting.text import counted, printable

_ALL_HEADS = 255
_MAX_TEXT = 255
_MAX_FLOAT32 = 3.4e38

# TEST_FLG, PARM_FLG and OPT_FLAG of a PTR
_INVALID, _UNRELIABLE, _UNJUDGED, _FAILED = 0x02, 0x04, 0x40, 0x80
_ABOVE, _BELOW, _LIMITS_INCLUSIVE = 0x08, 0x10, 0xC0
_NO_SPECS, _NO_LOW_LIMIT, _NO_HIGH_LIMIT = 0x0E, 0x40, 0x80
# PART_FLG of a PRR
_PART_ABORTED, _PART_FAILED = 0x04, 0x08

#: The place in this list is the last digit of the test number, so add only at the end.
_NAMES = (
    "inl_max",
    "inl_low",
    "inl_high",
    "dnl_min",
    "dnl_max",
    "missing_codes",
    "offset_error",
    "gain_error",
    "noise",
    "conversions",
)


class _Reading(NamedTuple):
    name: str
    value: float
    units: str
    low: float | None = None
    high: float | None = None
    verdict: str | None = None


class StdfFile:
    """Checks the library and the folder at once, and writes when the lot is complete."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        try:
            self._library = import_module("Semi_ATE.STDF")
        except ImportError:
            raise ConfigError(
                "writing STDF needs the extra pytest-uglms[stdf]; "
                "install it, or run: pip install Semi-ATE-STDF"
            ) from None
        self.path = Path(path).absolute()
        self._started = time.time()
        self._test_numbers: dict[str, int] = {}
        with explained("STDF", self.path):
            if self.path.exists() and not self.path.is_file():
                raise RecordError(
                    f"cannot write STDF to {printable(str(self.path))}: it is a folder or a "
                    "device; name a file, such as lot.stdf"
                )
            prepare_folder(self.path.parent)

    def write(self, lot: Lot) -> str:
        """Returns a line that says what was written. An earlier file is moved aside."""
        parts = lot.parts()
        if not parts:
            return "STDF: no part was tested, so no file was written"
        note = f"STDF: {counted(len(parts), 'part')} in {self.path}"
        with explained("STDF", self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with staged(self.path.parent, self._records(lot, parts)) as complete:
                if self.path.exists() and self.path.stat().st_size:
                    stem = self.path.stem
                    names = (self.path.with_stem(f"{stem}.{n}") for n in itertools.count(1))
                    kept = self.path.rename(next(name for name in names if not name.exists()))
                    note += f"; the earlier file is now {kept.name}"
                complete.replace(self.path)
        return printable(note)

    def _records(self, lot: Lot, parts: Sequence[Part]) -> Iterator[bytes]:
        simulated = any(summary.simulated for summary in lot.summaries)
        yield self._pack("FAR")
        yield self._pack(
            "MIR",
            SETUP_T=_local_seconds(self._started),
            START_T=_local_seconds(self._started),
            STAT_NUM=1,
            LOT_ID=lot.name,
            PART_TYP=", ".join(sorted({summary.part_type for summary in lot.summaries})),
            NODE_NAM=platform.node(),
            TSTR_TYP=", ".join(sorted({s.rig for s in lot.summaries if s.rig})) or "pytest-uglms",
            JOB_NAM=", ".join(sorted({s.test.partition("::")[0] for s in lot.summaries})),
            EXEC_TYP="pytest-uglms",
            EXEC_VER=versions()["pytest-uglms"],
            USER_TXT="holds simulated parts" if simulated else "",
        )
        for part in parts:
            yield from self._part_records(part)
        counts = Counter(part.bin for part in parts)
        for kind, bin in itertools.product("HS", Bin):
            fields = {"NUM": int(bin), "CNT": counts[bin], "NAM": bin.label}
            fields["PF"] = "P" if bin is Bin.GOOD else "F"
            named = {f"{kind}BIN_{name}": value for name, value in fields.items()}
            yield self._pack(f"{kind}BR", HEAD_NUM=_ALL_HEADS, SITE_NUM=0, **named)
        yield self._pack(
            "PCR",
            HEAD_NUM=_ALL_HEADS,
            PART_CNT=len(parts),
            ABRT_CNT=counts[Bin.TEST_ERROR],
            GOOD_CNT=counts[Bin.GOOD],
        )
        yield self._pack("MRR", FINISH_T=_local_seconds(time.time()))

    def _part_records(self, part: Part) -> Iterator[bytes]:
        yield self._pack("PIR")
        runs: Counter[str] = Counter()
        tests = 0
        for summary in part.summaries:
            # Parameters are dropped because they name the part, and a test number spans parts.
            function = summary.test.partition("[")[0]
            runs[function] += 1
            step = function + (f" run {runs[function]}" if runs[function] > 1 else "")
            for reading in _readings(summary):
                yield self._parametric(reading, step)
                tests += 1
        flags = _PART_FAILED * (part.bin is not Bin.GOOD)
        yield self._pack(
            "PRR",
            PART_FLG=flags | _PART_ABORTED * (part.bin is Bin.TEST_ERROR),
            NUM_TEST=min(tests, 0xFFFF),
            HARD_BIN=int(part.bin),
            SOFT_BIN=int(part.bin),
            TEST_T=round(1000 * sum(summary.seconds for summary in part.summaries)),
            PART_ID=part.name,
            PART_TXT="simulated" if any(s.simulated for s in part.summaries) else "",
        )

    def _parametric(self, reading: _Reading, step: str) -> bytes:
        name, value, units, low, high, verdict = reading
        above, below = high is not None and value > high, low is not None and value < low
        if verdict == Verdict.FAIL and (above or below):
            flags = _FAILED
        elif verdict == Verdict.PASS:
            flags = 0
        else:
            flags = _UNJUDGED | _UNRELIABLE * (verdict == Verdict.INCONCLUSIVE)
        return self._pack(
            "PTR",
            TEST_NUM=self._test_number(step) + _NAMES.index(name),
            TEST_FLG=flags | _INVALID * (not math.isfinite(value)),
            PARM_FLG=_LIMITS_INCLUSIVE | _ABOVE * above | _BELOW * below,
            RESULT=_single(value),
            TEST_TXT=f"{name} {step}",
            OPT_FLAG=_NO_SPECS | _NO_LOW_LIMIT * (low is None) | _NO_HIGH_LIMIT * (high is None),
            LO_LIMIT=_single(low),
            HI_LIMIT=_single(high),
            UNITS=units,
        )

    def _test_number(self, step: str) -> int:
        """From the test's name, so that it is the same in every lot, whatever else ran."""
        if step not in self._test_numbers:
            number = (zlib.crc32(step.encode()) % 9_000_000 + 1_000_000) * 10
            while number in self._test_numbers.values():
                number += 10
            self._test_numbers[step] = number
        return self._test_numbers[step]

    def _pack(self, kind: str, **fields: object) -> bytes:
        record = getattr(self._library, kind)()
        for name, value in fields.items():
            record.set_value(name, _ascii(value) if isinstance(value, str) else value)
        # The library's __repr__ is its packer, and returns bytes.
        return bytes(record.__repr__())


def _readings(summary: Summary) -> Iterator[_Reading]:
    if summary.extremes[0].name != "inl_max":
        yield _Reading("inl_max", summary.inl_max, "LSB")
    for name, kind, value, _, _ in summary.extremes:
        low, high = (summary.inl_limit if kind == "INL" else summary.dnl_limit) or (None, None)
        yield _Reading(name, value, "LSB", low, high, summary.checks.get(kind))
    missing = math.nan if math.isnan(summary.dnl_min) else summary.missing_codes
    allowed = 0.0 if summary.no_missing_codes else None
    verdict = summary.checks.get("missing codes")
    yield _Reading("missing_codes", missing, "codes", None, allowed, verdict)
    for name in ("offset_error", "gain_error", "noise"):
        yield _Reading(name, getattr(summary, name), "LSB")
    yield _Reading("conversions", summary.conversions, "count")


def _ascii(text: str) -> str:
    """The format has 255 ASCII characters. A checksum keeps two long names apart."""
    spelt = printable(text).encode("ascii", "backslashreplace").decode()
    if len(spelt) <= _MAX_TEXT:
        return spelt
    return f"{spelt[: _MAX_TEXT - 9]}~{zlib.crc32(spelt.encode()):08x}"


def _single(value: float | None) -> float:
    if value is None or math.isnan(value):
        return 0.0
    return float(max(-_MAX_FLOAT32, min(value, _MAX_FLOAT32)))


def _local_seconds(timestamp: float) -> int:
    """STDF counts seconds from 1970 in the local time zone."""
    return int(timestamp) + time.localtime(timestamp).tm_gmtoff
