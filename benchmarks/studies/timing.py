"""The paper's timing table: 200 sweeps at 10 to 18 bits, for three variants."""

import time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.studies.findings import Findings, log_ticks, panels
from benchmarks.studies.trials import fresh_parts, steps
from pytest_uglms import Estimator, SimulatedAdc
from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.reporting.canvas import AMBER, BLUE, GREEN

SWEEPS = 200
VARIANTS: dict[str, dict[str, Any]] = {
    "baseline": {"method": "baseline"},
    "paper": {"method": "paper"},
    "paper, carrier_order=2": {"method": "paper", "carrier_order": 2},
}
#: The paper's table I: µs for a selection and ms in all, for each variant.
PUBLISHED = {
    10: ((88.0, 18.5), (106.0, 21.6), (114.0, 23.4)),
    12: ((89.5, 18.7), (113.0, 23.8), (115.0, 24.5)),
    14: ((141.0, 31.6), (116.0, 24.4), (117.0, 27.3)),
    16: ((300.5, 61.2), (149.0, 36.0), (160.0, 42.3)),
    18: ((1181.0, 238.8), (308.0, 67.1), (418.0, 120.1)),
}


class Cost(NamedTuple):
    sweep_us: float  #: from one sweep's last reading to the next one's first level
    total_ms: float  #: the whole run, less the time inside the device


class _TimedAdc:
    def __init__(self, part: SimulatedAdc) -> None:
        self._part, self.bits, self.input_range = part, part.bits, part.input_range
        self.calls: list[tuple[float, float]] = []

    def convert(self, volts: Floats) -> Ints:
        entered = time.perf_counter()
        codes = self._part.convert(volts)
        self.calls.append((entered, time.perf_counter()))
        return codes


def costs(bits: int, quick: bool) -> dict[str, Cost]:
    """Medians over parts. The variants take turns, so a busy moment slows them alike."""
    timings: dict[str, list[Cost]] = {name: [] for name in VARIANTS}
    size = 64 if bits <= 12 else 128
    for seed, part in enumerate(fresh_parts(bits, 3 if quick else 21)):
        for name, variant in VARIANTS.items():
            estimator = Estimator(
                stop="budget", max_sweeps=SWEEPS, samples_per_sweep=size, seed=seed, **variant
            )
            adc = _TimedAdc(part)
            seconds = estimator.run(adc).seconds
            entered, left = np.array(adc.calls).T
            between = (entered[1:] - left[:-1])[1 - SWEEPS :]
            timings[name].append(Cost(between.mean() * 1e6, (seconds - sum(left - entered)) * 1e3))
    return {name: Cost(*np.median(found, axis=0)) for name, found in timings.items()}


def run(quick: bool) -> Findings:
    ours = {bits: list(costs(bits, quick).values()) for bits in steps(PUBLISHED, "timing")}
    rows = []
    for bits, published in PUBLISHED.items():
        cells = [str(bits)]
        for cost, (select_us, total_ms) in zip(ours[bits], published, strict=True):
            cells += [f"{cost.sweep_us:.0f} ({select_us:g})", f"{cost.total_ms:.1f} ({total_ms:g})"]
        rows.append(cells)

    figure, (axes,) = panels(1, 1)
    for at, (name, colour) in enumerate(zip(VARIANTS, (AMBER, BLUE, GREEN), strict=True)):
        for table, style, source in ((ours, "o-", "ours"), (PUBLISHED, "x--", "published")):
            totals = [table[bits][at][1] for bits in table]
            axes.plot(list(table), totals, style, color=colour, label=f"{name}: {source}")
    axes.set(xlabel="bits", ylabel=f"time for {SWEEPS} sweeps (ms)", xticks=list(PUBLISHED))
    log_ticks(axes, y=(3, 10, 30, 100, 300))
    figure.legend(loc="outside right center")
    units = ("µs a sweep", "ms in all")
    names = ("`baseline`", "`paper`", "With the carrier")
    return Findings(
        ["Bits", *(f"{name}: {unit}" for name in names for unit in units)], rows, figure
    )
