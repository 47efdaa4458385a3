"""What one test has measured, kept from its set-up to its last report."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pytest

from pytest_uglms.linearity.limits import Limits
from pytest_uglms.plugin.bench import BENCH
from pytest_uglms.plugin.parts import Part, stable_test_id
from pytest_uglms.reporting.plain import to_plain

if TYPE_CHECKING:
    from pytest_uglms.devices.protocol import Adc
    from pytest_uglms.reporting.measurement import Measurement

#: Plain data for a test report, which is all that reaches an xdist controller.
News = tuple[
    Literal["part", "summary", "record", "failure", "unreached", "finished"], dict[str, Any]
]


@dataclass
class AbortedRun:
    """A run that raised. The test may catch the exception, but the part is still unproven."""

    adc: "Adc"
    error: Exception
    had_limits: bool
    made_good: bool = False  #: a later run of the same device finished


@dataclass
class Ledger:
    item: pytest.Item
    part: Part | None = None
    mounted: "Adc | None" = None  #: the device that our own `sar_adc` made
    estimator_used: bool = False
    #: The markers' limits at each finished run; a marker added later has not been judged.
    limits_applied: list[Limits] = field(default_factory=list)
    unjudged: "list[Measurement]" = field(default_factory=list)
    aborted: list[AbortedRun] = field(default_factory=list)
    outbox: list[News] = field(default_factory=list)
    _part_ids: "list[tuple[Adc, str]]" = field(default_factory=list)

    def wraps_mounted(self, adc: "Adc") -> bool:
        """`adc` holds our `sar_adc`, to log or count its readings, say, and has no name itself."""
        members = getattr(adc, "__dict__", {})
        return (
            self.mounted is not None
            and any(member is self.mounted for member in members.values())
            and getattr(adc, "bits", None) == self.mounted.bits
            and getattr(adc, "info", None) in (None, getattr(self.mounted, "info", None))
        )

    def part_id(self, adc: "Adc") -> str:
        """The id under which lots, records and STDF know the part behind `adc`."""
        if self.mounted is not None and self.wraps_mounted(adc):
            adc = self.mounted
        for known, part_id in self._part_ids:
            if known is adc:
                return part_id
        self._part_ids.append((adc, to_plain(self._identify(adc))))
        return self._part_ids[-1][1]

    def part_ids(self) -> list[str]:
        """The id of every part that the test has had before it."""
        return sorted({part_id for _, part_id in self._part_ids})

    def post_failure(self, part_id: str, broken: bool) -> None:
        """Something other than a verdict stands against the part."""
        failure = {"part": part_id, "test": stable_test_id(self.item), "broken": broken}
        self.outbox.append(("failure", failure))

    def _identify(self, adc: "Adc") -> str:
        bench = self.item.config.stash[BENCH]
        serials = bench.options.serials
        if serials and self.part:
            return self.part.name
        if serials and bench.options.lot_size is None:
            return serials[0]
        serial = self.item.ihook.pytest_uglms_serial_number(item=self.item, adc=adc)
        if serial is not None and str(serial).strip():
            return str(serial)
        if self.part and (adc is self.mounted or self.part.number) and not bench.has_real_rig:
            return self.part.name
        # A rig's device names its rig, which tells apart the parts in a pool.
        return str(getattr(getattr(adc, "info", None), "name", type(adc).__name__))


LEDGER = pytest.StashKey[Ledger]()


def ledger_of(item: pytest.Item) -> Ledger:
    return item.stash.setdefault(LEDGER, Ledger(item))
