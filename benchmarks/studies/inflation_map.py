"""Error after 200 sweeps at 16 bits, over a grid of the inflation's alpha and tau."""

from itertools import product

import numpy as np

from benchmarks.studies.findings import Findings, panels
from benchmarks.studies.trials import fresh_parts, steps, try_on

RECOMMENDED = (9.1, 0.04)


def run(quick: bool) -> Findings:
    alphas = (1.1, 9.1, 20) if quick else (1.1, 2, 4, 6, 9.1, 12, 16, 20)
    taus = (0.01, 0.04, 0.25) if quick else (0.01, 0.02, 0.04, 0.06, 0.1, 0.25)
    count = 2 if quick else 20
    settings = {"method": "paper", "stop": "budget", "max_sweeps": 200}
    trials = {
        (alpha, tau): try_on(fresh_parts(16, count), alpha=alpha, tau=tau, **settings)
        for tau, alpha in steps(product(taus, alphas), "alpha and tau")
    }
    curve = {point: found.inl_curve_error.mean() for point, found in trials.items()}
    scalar = {point: found.inl_max_error.mean() for point, found in trials.items()}

    figure, axes = panels(1, 2)
    maps = (("INL curve error", curve, 0.1, 0.25), ("INL_max error", scalar, 0.02, 0.1))
    for panel, (name, errors, low, high) in zip(axes, maps, strict=True):
        grid = np.reshape(list(errors.values()), (len(taus), len(alphas)))
        panel.imshow(grid, "Blues", origin="lower", aspect="auto", vmin=low, vmax=high)
        for (row, column), error in np.ndenumerate(grid):
            panel.text(
                column,
                row,
                f"{error:.3f}" if error < 1 else f"{error:.3g}",
                color="white" if error > (low + high) / 2 else "black",
                weight="bold" if (alphas[column], taus[row]) == RECOMMENDED else "normal",
                size=8,
                ha="center",
                va="center",
            )
        panel.set_xticks(range(len(alphas)), map(str, alphas))
        panel.set_yticks(range(len(taus)), map(str, taus))
        panel.set(xlabel="alpha", ylabel="tau", title=f"{name}, mean (LSB)")
        panel.grid(False)

    ranked = sorted(curve, key=curve.__getitem__)
    points = {"The paper's choice": RECOMMENDED, "Our best": ranked[0], "Our worst": ranked[-1]}
    rows = [
        (name, *point, f"{curve[point]:.3f}", f"{scalar[point]:.3f}", ranked.index(point) + 1)
        for name, point in points.items()
    ]
    header = ["", "alpha", "tau", "INL curve error", "INL_max error", f"Rank of {len(ranked)}"]
    return Findings(header, rows, figure)
