"""Error against sweeps at 16 bits, under each kind of inflation."""

from functools import cache

import numpy as np

from benchmarks.studies.findings import Findings, log_ticks, panels
from benchmarks.studies.trials import Trials, fresh_parts, steps, try_on
from pytest_uglms.reporting.canvas import AMBER, BLUE, GREEN, GREY

#: The paper compares aligned inflation at 220 sweeps with uniform inflation at 870.
SWEEPS = (20, 30, 45, 70, 100, 150, 220, 450, 870, 1000)
INFLATIONS = {"uniform": AMBER, "diagonal": BLUE, "full": GREEN, "none": GREY}
_PLOTTED = {
    "inl_max_error": "INL_max error (LSB)",
    "inl_curve_error": "INL curve error (LSB)",
    "dnl_curve_error": "DNL curve error (LSB)",
}


@cache
def course(inflation: str, quick: bool) -> Trials:
    """Each field has a row for each of SWEEPS, and a column for each part."""
    settings = {"method": "paper", "stop": "budget", "inflation": inflation}
    stages = [
        try_on(fresh_parts(16, 3 if quick else 100), max_sweeps=sweeps, **settings)
        for sweeps in steps(SWEEPS, f"inflation: {inflation}")
    ]
    return Trials(*np.array(stages).swapaxes(0, 1))


def run(quick: bool) -> Findings:
    figure, axes = panels(1, 3)
    rows = []
    for inflation, colour in INFLATIONS.items():
        trials = course(inflation, quick)
        for panel, (field, label) in zip(axes, _PLOTTED.items(), strict=True):
            error = getattr(trials, field)
            panel.plot(SWEEPS, error.mean(axis=1), color=colour, label=inflation)
            if inflation in ("uniform", "diagonal"):
                low, high = np.quantile(error, [0.1, 0.9], axis=1)
                panel.fill_between(SWEEPS, low, high, color=colour, alpha=0.15, linewidth=0)
            panel.set(xlabel="sweeps", ylabel=label, ylim=(0, 0.2 if "max" in field else 0.5))
            log_ticks(panel, x=(20, 50, 100, 220, 1000))
        cells = [
            f"{error[at].mean():.3f} ({np.quantile(error[at], 0.9):.3f})"
            for error in (trials.inl_max_error, trials.inl_curve_error)
            for at in (SWEEPS.index(220), SWEEPS.index(1000))
        ]
        rows.append([f'`"{inflation}"`', *cells])
    axes[0].legend(title="inflation")
    header = ["INL_max error at 220 sweeps", "At 1,000", "INL curve error at 220", "At 1,000"]
    return Findings(["`inflation`", *header], rows, figure)
