"""Error against conversions at 16 bits, for all five methods."""

from benchmarks.studies.findings import Findings, log_ticks, panels
from benchmarks.studies.trials import fresh_parts, steps, try_on
from pytest_uglms.reporting.canvas import AMBER, BLUE, GREEN, GREY, RED

BITS = 16
_COLOURS = {"adaptive": GREEN, "paper": BLUE, "baseline": AMBER, "ramp": GREY, "sine": RED}
_HISTOGRAMS = ("ramp", "sine")
_BUDGETS = (3200, 6400, 12_800, 25_600, 51_200, 102_400, 204_800)
_HITS_PER_CODE = (4, 16, 64, 256)


def run(quick: bool) -> Findings:
    figure, (left, right) = panels(1, 2)
    rows = []
    for method in steps(_COLOURS, "methods"):
        if method in _HISTOGRAMS:
            count, budgets = 4, [hits << BITS for hits in _HITS_PER_CODE]
        else:
            count, budgets = 20, list(_BUDGETS)
        if quick:
            count, budgets = 2, budgets[:2]
        trials = [
            try_on(fresh_parts(BITS, count), method=method, stop="budget", max_conversions=budget)
            for budget in budgets
        ]
        inl = [found.inl_curve_error.mean() for found in trials]
        dnl = [found.dnl_curve_error.mean() for found in trials]
        for panel, error in ((left, inl), (right, dnl)):
            panel.plot(budgets, error, "o-", color=_COLOURS[method], markersize=3, label=method)
        for at in ((len(budgets) - 1) // 2, -1):
            rows.append((f"`{method}`", f"{budgets[at]:,}", f"{inl[at]:.3f}", f"{dnl[at]:.3f}"))
    for panel, name in ((left, "INL"), (right, "DNL")):
        panel.set(xscale="log", xlabel="conversions", ylabel=f"{name} curve error (LSB)")
        log_ticks(panel, y=(0.03, 0.1, 0.3, 1, 3))
    left.legend()
    return Findings(["Method", "Conversions", "INL curve error", "DNL curve error"], rows, figure)
