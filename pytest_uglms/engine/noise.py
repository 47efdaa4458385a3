"""Measures a converter's noise from pairs of conversions at the same level."""

import math

import numpy as np

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.jit import kernel

#: Columns of the tally: pairs and their summed squares, at one level and at two close levels;
#: then all readings, and those that were too far from their fellows to be noise.
SAME_PAIRS, SAME_SQUARES, NEAR_PAIRS, NEAR_SQUARES, SPOT_READINGS, WILD_READINGS = range(6)
_SAME_LEVEL_LSB = 0.05
_NEAR_LEVEL_LSB = 2.0
_FEWEST_PAIRS = 16
# Pairs at two levels cannot tell less noise than this from quantisation.
_NEAR_PAIR_FLOOR_LSB = 0.2


def empty_tally() -> Floats:
    return np.zeros(6)


@kernel
def tally_pair(tally: Floats, levels: Floats, codes: Ints, one: int, other: int) -> None:
    apart = levels[other] - levels[one]
    if abs(apart) < _NEAR_LEVEL_LSB:
        column = SAME_PAIRS if abs(apart) < _SAME_LEVEL_LSB else NEAR_PAIRS
        tally[column] += 1
        tally[column + 1] += (codes[other] - codes[one] - apart) ** 2


@kernel
def noise_lsb(tally: Floats) -> float:
    """The rms noise ahead of the quantiser, in codes."""
    if tally[SAME_PAIRS] < _FEWEST_PAIRS:
        pairs = tally[SAME_PAIRS] + tally[NEAR_PAIRS]
        squares = tally[SAME_SQUARES] + tally[NEAR_SQUARES]
        if pairs == 0:
            return _NEAR_PAIR_FLOOR_LSB
        return math.sqrt(max(squares / pairs / 2 - 1 / 12, _NEAR_PAIR_FLOOR_LSB**2))
    mean_square = float(tally[SAME_SQUARES] / tally[SAME_PAIRS])
    # Two codes differ by 2σ/√π in the mean square under little noise, and by 2σ² + 1/6 under
    # much. The two curves touch near σ = 0.28, and the lower answer is right to 3 %.
    faint = mean_square * math.sqrt(math.pi) / 2
    return faint if faint < 0.29 else math.sqrt(mean_square / 2 - 1 / 12)


def grid_variance(step_lsb: float, noise: float) -> float:
    """What a source's grid hides of an edge's place, in LSB², after noise has dithered it."""
    if step_lsb == 0:
        return 0.0
    dither = 2 * (math.pi * noise / step_lsb) ** 2
    return (step_lsb * (1 + dither) * math.exp(-dither)) ** 2 / 12
