"""The paper's selection: an array Q[c] = j(c) P j(c)ᵀ that follows P, and its arg-max."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pytest_uglms.arrays import Floats, Singles
from pytest_uglms.engine.all_codes import fill_block, fill_sums, fill_variances, low_bits
from pytest_uglms.engine.kalman import add_outer
from pytest_uglms.engine.model import Shape, edge_owner, find_gaps
from pytest_uglms.jit import kernel, scratch

_LEFT_OUT = np.float32(-np.inf)


class Gains(NamedTuple):
    """Q in single precision, one row for each block of codes, and what a pass over it needs."""

    Q: Singles
    peaks: NDArray[np.int32]  #: each row's largest Q, as the bits of the float
    starts: Floats  #: the Jacobian of each block's first code, one column a block
    slopes: Floats  #: how it grows with each code, likewise

    @classmethod
    def blank(cls, shape: Shape) -> "Gains":
        size = 1 << low_bits(shape.bits)
        blocks = (1 << shape.bits) // size
        starts, slopes = np.empty((2, shape.size, blocks))
        _fill_block_jacobians(shape, size, starts, slopes)
        return cls(np.empty((blocks, size), np.float32), np.empty(blocks, np.int32), starts, slopes)


@kernel
def _fill_block_jacobians(shape: Shape, size: int, starts: Floats, slopes: Floats) -> None:
    j, slope = scratch(len(starts)), scratch(len(starts))
    for block in range(starts.shape[1]):
        fill_block(shape, block * size, size, j, slope)
        for i in range(len(j)):
            starts[i, block], slopes[i, block] = j[i], slope[i]


@kernel
def _peak(row: Singles) -> int:
    # Positive floats sort as their bits do, and only an integer maximum vectorises.
    peak = np.int32(-(2**31))
    for i in range(len(row)):
        peak = max(peak, np.float32(row[i]).view(np.int32))
    return peak  # type: ignore[return-value]


@kernel
def recompute(gains: Gains, shape: Shape, P: Floats, first: int, last: int) -> None:
    """Q from P afresh, for the codes `first` to `last`."""
    flat = gains.Q.reshape(gains.Q.size)
    fill_variances(shape, P, scratch((2, len(P))), 0.0, flat)
    flat[:first] = _LEFT_OUT
    flat[last + 1 :] = _LEFT_OUT
    for block in range(len(gains.Q)):
        gains.peaks[block] = _peak(gains.Q[block])


@kernel
def _add_block_sums(columns: Floats, weights: Floats, sums: Floats) -> None:
    for i in range(len(weights)):
        for block in range(len(sums)):
            sums[block] += weights[i] * columns[i, block]


@kernel
def follow_outer(gains: Gains, bits: int, v: Floats, scale: float) -> None:
    """Q[c] += scale (j(c)·v)², to match P += scale v vᵀ."""
    Q = gains.Q
    size = Q.shape[1]
    low, ramp = scratch(size, np.float32), scratch(size, np.float32)
    fill_sums(v, low_bits(bits), low)
    for i in range(size):
        ramp[i] = i
    bases, rises = scratch(len(Q)), scratch(len(Q))
    _add_block_sums(gains.starts, v, bases)
    _add_block_sums(gains.slopes[bits:], v[bits:], rises)
    factor = np.float32(scale)
    for block in range(len(Q)):
        base, rise = np.float32(bases[block]), np.float32(rises[block])
        peak = np.int32(-(2**31))
        for i in range(size):
            u = base + rise * ramp[i] + low[i]
            updated = Q[block, i] + factor * u * u
            Q[block, i] = updated
            peak = max(peak, np.float32(updated).view(np.int32))
        gains.peaks[block] = peak


@kernel
def add_outer_to_both(gains: Gains, bits: int, P: Floats, v: Floats, scale: float) -> None:
    add_outer(P, v, scale)
    follow_outer(gains, bits, v, scale)


@kernel
def follow_diagonal(gains: Gains, bits: int, added: Floats) -> None:
    """Q[c] += Σ added[i] j(c)[i]², to match P += diag(added)."""
    Q = gains.Q
    size = Q.shape[1]
    low, ramp = scratch(size, np.float32), scratch(size, np.float32)
    fill_sums(added, low_bits(bits), low)
    for i in range(size):
        ramp[i] = i
    # A bit is its own square, so only the carrier needs more than a sum.
    bases = scratch(len(Q))
    _add_block_sums(gains.starts, added[:bits], bases)
    for block in range(len(Q)):
        constant, linear, square = bases[block], 0.0, 0.0
        for k in range(bits, len(added)):
            start, slope = gains.starts[k, block], gains.slopes[k, block]
            constant += added[k] * start * start
            linear += added[k] * start * slope * 2
            square += added[k] * slope * slope
        base, rise, bend = np.float32(constant), np.float32(linear), np.float32(square)
        peak = np.int32(-(2**31))
        for i in range(size):
            updated = Q[block, i] + base + (rise + bend * ramp[i]) * ramp[i] + low[i]
            Q[block, i] = updated
            peak = max(peak, np.float32(updated).view(np.int32))
        gains.peaks[block] = peak


@kernel
def select(gains: Gains, shape: Shape, state: Floats, last: int) -> int:
    """The code of largest Q, and so of largest gain Q / (Q + R).

    A code predicted to be missing has no edge of its own to teach anything, and would be asked
    for for ever. It is left out until Q is next recomputed. With none left, `last` will do.
    """
    gaps, j = find_gaps(shape, state), scratch(len(state))
    while True:
        block = 0
        for other in range(len(gains.peaks)):
            if gains.peaks[other] > gains.peaks[block]:
                block = other
        if gains.peaks[block] < 0:
            return last
        row = gains.Q[block]
        place = 0
        while np.float32(row[place]).view(np.int32) != gains.peaks[block]:
            place += 1
        code = block * len(row) + place
        if edge_owner(shape, state, code, gaps, j) == code:
            return code
        row[place] = _LEFT_OUT
        gains.peaks[block] = _peak(row)
