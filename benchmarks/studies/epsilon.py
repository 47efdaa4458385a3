"""Where the trace rule stops a 16-bit run, and with what error, for each epsilon."""

import numpy as np

from benchmarks.studies.findings import Findings, log_ticks, panels
from benchmarks.studies.trials import fresh_parts, steps, try_on
from pytest_uglms.reporting.canvas import AMBER, BLUE

EPSILONS = (6e-3, 3e-3, 2e-3, 1e-3, 6e-4, 3e-4, 1e-4)
MOST_SWEEPS = 1000
#: The 10th and 90th percentile of the sweeps, and the 90th of the error, from the paper's text.
PUBLISHED = {1e-3: (200, 250, 0.07), 1e-4: (550, 720, 0.1)}


def run(quick: bool) -> Findings:
    count = 3 if quick else 100
    settings = {"method": "paper", "stop": "trace", "max_sweeps": MOST_SWEEPS}
    trials = [
        try_on(fresh_parts(16, count), epsilon=epsilon, **settings)
        for epsilon in steps(EPSILONS, "epsilon")
    ]
    sweeps = np.quantile([found.sweeps for found in trials], [0.1, 0.5, 0.9], axis=1)
    error = np.quantile([found.inl_max_error for found in trials], [0.1, 0.5, 0.9], axis=1)

    rows = []
    for at, (epsilon, found) in enumerate(zip(EPSILONS, trials, strict=True)):
        papers = PUBLISHED.get(epsilon)
        rows.append(
            (
                f"{epsilon:g}",
                " / ".join(f"{number:,.0f}" for number in sweeps[:, at]),
                f"{papers[0]} to {papers[1]}" if papers else "",
                f"{error[2, at]:.3f}",
                papers[2] if papers else "",
                f"{found.stopped_by_trace.sum():.0f} of {count}",
            )
        )

    figure, (left, right) = panels(1, 2)
    for panel, (low, median, high) in ((left, sweeps), (right, error)):
        panel.plot(EPSILONS, median, "o-", color=BLUE, label="ours: median")
        panel.fill_between(EPSILONS, low, high, color=BLUE, alpha=0.15, label="10 to 90 %")
        log_ticks(panel, x=(1e-4, 3e-4, 1e-3, 3e-3))
        panel.set_xlabel("epsilon")
    fewest, most, errors = zip(*PUBLISHED.values(), strict=True)
    left.vlines(list(PUBLISHED), fewest, most, color=AMBER, linewidth=4, label="published")
    right.plot(list(PUBLISHED), errors, "v", color=AMBER, label="published bound on 90 %")
    left.set(ylabel=f"sweeps, of at most {MOST_SWEEPS:,}", ylim=(0, None))
    right.set(ylabel="INL_max error (LSB)", ylim=(0, None))
    left.legend()
    right.legend(handles=right.lines[-1:], frameon=True)
    header = ["epsilon", "Sweeps: 10 / 50 / 90 %", "Paper", "INL_max error: 90 %", "Paper"]
    return Findings([*header, "Stopped by the rule"], rows, figure)
