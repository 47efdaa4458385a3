"""The paper's reading of a sweep: one number, from the mean code."""

import math

import numpy as np

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.engine.edge_reading import (
    blur,
    count_covariance,
    count_from,
    fill_chances,
    solve_edge,
)
from pytest_uglms.jit import kernel


@kernel
def read_mean(
    code: int, levels: Floats, codes: Ints, noise: float, saturated: tuple[int, int], work: Floats
) -> tuple[float, float]:
    """Where the edge of `code` lies, and the variance of that; NaN if nothing can be told."""
    count = len(codes)
    total, at_rest = 0.0, 0
    for i in range(count):
        total += levels[i] - (codes[i] + 0.5 - code)
        at_rest += (codes[i] <= saturated[0]) | (codes[i] >= saturated[1])
    if count == 0 or at_rest == count:
        return math.nan, math.nan
    if at_rest:
        # Clipping biases a mean, so near either end the readings are counted instead.
        sigma, chances = blur(levels, noise), work[:count]
        edge = solve_edge(levels, count_from(codes, code), sigma, chances)
        if not np.isnan(edge):
            _, density = fill_chances(levels, edge, sigma, chances)
            return edge, count_covariance(chances, chances) / density**2
    return total / count, (noise**2 + 1 / 12) / count
