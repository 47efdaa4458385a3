"""A 12-bit part with an offset and a bow: 200 sweeps of 64, with and without the carrier."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.parts import errors, largest, part_with_inl
from benchmarks.studies.findings import Findings, panels
from benchmarks.studies.trials import fresh_parts, steps
from pytest_uglms import Estimator, Result, SimulatedAdc
from pytest_uglms.arrays import Floats
from pytest_uglms.reporting.canvas import AMBER, BLUE, GREY, legend_above

BITS = 12
PAPERS_BOUND_LSB = 0.15
_DISTORTION_LSB = {"offset": 1.0, "bow": 1.0}
_SETTINGS = {"method": "paper", "stop": "budget", "max_sweeps": 200, "samples_per_sweep": 64}


class _Run(NamedTuple):
    result: Result
    inl_error: Floats
    dnl_error: Floats


def _runs(parts: list[SimulatedAdc], **settings: Any) -> list[_Run]:
    runs = []
    for seed, part in enumerate(steps(parts, "carrier")):
        result = Estimator(seed=seed, **_SETTINGS, **settings).run(part)
        if result.reference == "absolute":
            inl = (result.edges - part.true_edges) / result.lsb_volts
            runs.append(_Run(result, inl, np.diff(inl, append=np.nan)))
        else:
            runs.append(_Run(result, *errors(result, part.true_edges)))
    return runs


def run(quick: bool) -> Findings:
    count = 5 if quick else 100

    def usual() -> list[SimulatedAdc]:
        return fresh_parts(BITS, count, **_DISTORTION_LSB)

    # The paper's plot keeps DNL within about 1 LSB, as mismatch of this size does.
    mild = [part_with_inl(BITS, 1.0, seed, **_DISTORTION_LSB) for seed in range(count)]
    plotted = _runs(mild, carrier_order=2, reference="absolute")
    cases = {
        "Mismatch of 1 LSB, absolute INL": plotted,
        "1 to 3 LSB, absolute INL": _runs(usual(), carrier_order=2, reference="absolute"),
        "1 to 3 LSB, endpoint INL": _runs(usual(), carrier_order=2),
        "The same without the carrier": _runs(usual()),
    }
    rows = [("Paper, one part", *[f"within {PAPERS_BOUND_LSB}"] * 2, "")]
    for name, runs in cases.items():
        inl, dnl = np.array([(largest(one.inl_error), largest(one.dnl_error)) for one in runs]).T
        within = np.sum(np.maximum(inl, dnl) <= PAPERS_BOUND_LSB)
        rows.append((name, f"{inl.mean():.3f}", f"{dnl.mean():.3f}", f"{within} of {count}"))
    median = sorted(plotted, key=lambda one: largest(one.inl_error))[count // 2]
    header = ["", "INL curve error, mean", "DNL curve error, mean", "Parts with both within 0.15"]
    return Findings(header, rows, _plot(median))


def _plot(one: _Run) -> Figure:
    figure, axes = panels(2, 2, 4.6)
    curves = (("INL", one.result.inl, one.inl_error), ("DNL", one.result.dnl, one.dnl_error))
    for above, below, (name, estimate, error) in zip(axes[:2], axes[2:], curves, strict=True):
        above.plot(estimate - error, color=AMBER, linewidth=1.6, label="true")
        above.plot(estimate, color=BLUE, linewidth=0.5, label="estimated")
        above.set_ylabel(f"{name} (LSB)")
        legend_above(above)
        below.plot(error, color=BLUE, linewidth=0.5)
        for bound in (-PAPERS_BOUND_LSB, PAPERS_BOUND_LSB):
            below.axhline(bound, color=GREY, linestyle="--", linewidth=1)
        below.set(xlabel="code", ylabel=f"{name} error (LSB)")
    return figure
