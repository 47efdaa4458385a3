"""The claim of 8 times at equal accuracy: a quarter of the sweeps, each in half the time."""

import math

import numpy as np

from benchmarks.studies import timing
from benchmarks.studies.convergence import SWEEPS, course
from benchmarks.studies.findings import Findings
from pytest_uglms.arrays import Floats

_LATE = 870
# Uniform inflation levels off, so when it first touches its late error is a matter of chance.
_NEAR = 1.1


def sweeps_to_reach(errors: Floats, goal: float) -> float:
    """Where the errors at SWEEPS, joined by lines, first fall to `goal`; infinite if never."""
    if errors.min() > goal:
        return math.inf
    at = int(np.argmax(errors <= goal))
    if at == 0:
        return SWEEPS[0]
    return float(np.interp(goal, errors[[at, at - 1]], [SWEEPS[at], SWEEPS[at - 1]]))


def run(quick: bool) -> Findings:
    costs = timing.costs(16, quick)
    each_sweep = costs["baseline"].sweep_us / costs["paper"].sweep_us
    uniform, aligned = course("uniform", quick), course("diagonal", quick)
    late = SWEEPS.index(_LATE)

    rows = [("Published", "", str(_LATE), "220", "2.0", "8")]
    for name, field in (("INL_max error", "inl_max_error"), ("curve error", "inl_curve_error")):
        old, new = getattr(uniform, field), getattr(aligned, field)
        # The paper holds aligned inflation's worse runs against uniform inflation's better ones.
        goal = np.quantile(old[late], 0.1)
        needed = sweeps_to_reach(np.quantile(new, 0.9, axis=1), goal)
        rows.append(_row(f"The paper's way, {name}", goal, _LATE, needed, each_sweep))
        goal = _NEAR * old[late].mean()
        slow, fast = (sweeps_to_reach(error.mean(axis=1), goal) for error in (old, new))
        rows.append(_row(f"Mean against mean, {name}", goal, slow, fast, each_sweep))
    header = ["", "Error (LSB)", "Sweeps, uniform", "Sweeps, aligned", "Speed-up of a sweep"]
    return Findings([*header, "Speed-up in all"], rows)


def _row(
    name: str, goal: float, slow: float, fast: float, each_sweep: float
) -> tuple[str, str, str, str, str, str]:
    is_reached = math.isfinite(fast)
    return (
        name,
        f"{goal:.3f}",
        f"{slow:.0f}",
        f"{fast:.0f}" if is_reached else f"over {SWEEPS[-1]:,}",
        f"{each_sweep:.1f}",
        f"{slow / fast * each_sweep:.1f}" if is_reached else "not reached",
    )
