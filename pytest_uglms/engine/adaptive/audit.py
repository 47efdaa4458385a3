"""Holds all the evidence against the model: by place, by edge and over time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.engine.adaptive.belief import Belief, fill_spot_row, fill_whitener
from pytest_uglms.engine.adaptive.evidence import EDGES_PER_PROBE, Records
from pytest_uglms.engine.model import dot, threshold
from pytest_uglms.jit import kernel, scratch

_CELLS_LOG2 = 8
_SIGMAS_TO_BELIEVE_SCATTER = 3.0

#: A tally has two rows: summed weight (1 / variance), and summed weight times residual.
WEIGHT, PULL = 0, 1
# Kinds of residual in which to look for more scatter than the readings' own.
_OF_SPOTS, _OF_PROBES, _OF_STEPS, _OF_SWEEPS, _OF_STRETCHES, _OF_WINDOWS = range(6)


class Cells(NamedTuple):
    """About 256 equal stretches that cover the judged codes, aligned to a power of two."""

    shift: int  #: a cell has 2**shift codes
    first: int  #: the number of the first cell, counted from code 0; always even
    total: int

    @classmethod
    def over(cls, first_code: int, last_code: int) -> "Cells":
        shift = max((last_code - first_code).bit_length() - _CELLS_LOG2, 0)
        first = (first_code >> shift) & ~1
        return cls(shift, first, ((last_code >> shift) | 1) + 1 - first)


@dataclass(frozen=True, eq=False)
class Audit:
    """Tallies marked `plain` weigh a reading by its own variance; the others allow for scatter."""

    spot_sigmas: Floats  #: each spot's residual, in standard deviations
    cells_plain: Floats
    cells: Floats
    codes: Ints  #: the edges that probes have measured, rising. The next three go by these.
    edges_plain: Floats
    edges: Floats  #: each edge on its own, against its neighbours as well as the model
    widths_plain: Floats  #: of the code below each edge
    unexplained: tuple[float, float]
    wander: float  #: the part of that variance which goes by time and not by place
    trends: Floats  #: sums for the residuals' slope in time, of the offset and of the gain


def audit(belief: Belief, cells: Cells, spots: Records, edges: Records) -> Audit:
    codes, slots = np.unique(edges["owner"], return_inverse=True)
    by_cell, by_edge = np.zeros((2, 2, cells.total)), np.zeros((3, 2, len(codes)))
    excess, trends = np.zeros((6, 3)), np.zeros((2, 5))
    spot_sigmas = np.empty(len(spots))
    _audit_spots(belief, cells, spots, spot_sigmas, by_cell, excess, trends)
    _audit_edges(belief, cells, edges, slots, by_cell, by_edge, excess)
    shared, own = _unexplained(by_cell[0], excess, belief.unexplained)
    wander = min(_excess(excess[_OF_SWEEPS], 1.5), shared)
    return Audit(spot_sigmas, *by_cell, codes, *by_edge, (shared, own), wander, trends)  # type: ignore[call-arg]


@kernel
def _count_excess(row: Floats, residual: float, variance: float, allowed: float) -> None:
    """Sums for the mean of residual² - variance, and for how far chance alone would move that."""
    weight = 1 / (variance + allowed) ** 2
    row[0] += weight
    row[1] += weight * (residual**2 - variance)
    row[2] += 2 * (weight * variance) ** 2


@kernel
def _excess(row: Floats, doubt: float) -> float:
    believed = row[1] > _SIGMAS_TO_BELIEVE_SCATTER * doubt * math.sqrt(row[2])
    return float(row[1] / row[0]) if believed else 0.0


@kernel
def _unexplained(tally: Floats, excess: Floats, before: tuple[float, float]) -> tuple[float, float]:
    for kind in range(_OF_STRETCHES, _OF_WINDOWS + 1):
        size = 8 if kind == _OF_STRETCHES else 2
        for start in range(0, tally.shape[1], size):
            weight, pull = 0.0, 0.0
            for cell in range(start, min(start + size, tally.shape[1])):
                weight += tally[WEIGHT, cell]
                pull += tally[PULL, cell]
            if weight > 0:
                _count_excess(excess[kind], pull / weight, 1 / weight, before[0])
    # Steps share their edges, and a spot's variance rests on the measured noise: both wander more.
    own = _excess(excess[_OF_STEPS], 1.3) / 2
    shared = max(_excess(excess[_OF_SPOTS], 1.5), _excess(excess[_OF_PROBES], 1.3)) - own / 3
    shared = max(shared, _excess(excess[_OF_STRETCHES], 1.2), _excess(excess[_OF_WINDOWS], 1.2))
    return shared, own


@kernel
def _audit_spots(
    belief: Belief,
    cells: Cells,
    spots: Records,
    sigmas: Floats,
    by_cell: Floats,
    excess: Floats,
    trends: Floats,
) -> None:
    row = scratch(len(belief.state))
    floor = belief.unexplained[0] + belief.unexplained[1]
    scatter, sweep_weight, sweep_pull = excess[_OF_SPOTS], 0.0, 0.0
    for index in range(len(spots)):
        spot = spots[index]
        fill_spot_row(belief.shape, spots, index, row)
        residual = spot.deviation - dot(row, belief.state)
        weight = 1 / (spot.variance + floor)
        sigmas[index] = abs(residual) * math.sqrt(weight)
        if sweep_weight > 0 and spot.time != spots[index - 1].time:
            _count_excess(excess[_OF_SWEEPS], sweep_pull / sweep_weight, 1 / sweep_weight, floor)
            sweep_weight, sweep_pull = 0.0, 0.0
        if spot.held:
            continue
        sweep_weight += weight
        sweep_pull += weight * residual
        cell = (spot.code >> cells.shift) - cells.first
        plain_weight = 1 / np.float64(spot.variance)
        by_cell[0, WEIGHT, cell] += plain_weight
        by_cell[0, PULL, cell] += residual * plain_weight
        by_cell[1, WEIGHT, cell] += weight
        by_cell[1, PULL, cell] += residual * weight
        _count_excess(scatter, residual, float(spot.variance), floor)
        time = float(spot.time)
        for kind in range(2):  # of the offset, and of the gain
            lever = 2 * cell / cells.total - 1 if kind else 1.0
            trends[kind, 0] += weight * lever**2
            trends[kind, 1] += weight * lever**2 * time
            trends[kind, 2] += weight * lever**2 * time**2
            trends[kind, 3] += weight * lever * residual
            trends[kind, 4] += weight * lever * residual * time


@kernel
def _audit_edges(
    belief: Belief,
    cells: Cells,
    edges: Records,
    slots: Ints,
    by_cell: Floats,
    by_edge: Floats,
    excess: Floats,
) -> None:
    row, residuals = scratch(len(belief.state)), scratch(EDGES_PER_PROBE)
    W = scratch((EDGES_PER_PROBE, EDGES_PER_PROBE))
    shared, own = belief.unexplained
    for head in range(len(edges)):
        count = edges[head].count
        if count == 0:
            continue
        weights, pull, variance = 0.0, 0.0, 0.0
        for i in range(count):
            edge = edges[head + i]
            residuals[i] = edge.level - threshold(belief.shape, belief.state, edge.owner, row)
            weights += 1 / edge.covariance[i]
            pull += residuals[i] / edge.covariance[i]
            for k in range(count):
                variance += edge.covariance[k] / (
                    edge.covariance[i] * edges[head + k].covariance[k]
                )
        variance /= weights**2
        _count_excess(excess[_OF_PROBES], pull / weights, variance, shared + own)

        fill_whitener(edges, head, belief.unexplained, W)
        for i in range(count):
            edge, slot = edges[head + i], slots[head + i]
            # The edges of a probe share their noise, so they share out one probe's weight.
            share = 1 / (edge.covariance[i] * weights)
            cell = min((edge.owner >> cells.shift) - cells.first, cells.total - 1)
            for kind in range(2):
                weight = share / (variance + kind * (shared + own) * max(edge.repeats, 1.0))
                by_cell[kind, WEIGHT, cell] += weight
                by_cell[kind, PULL, cell] += weight * residuals[i]
            if i == 0 or edge.owner != edges[head + i - 1].owner:
                by_edge[0, WEIGHT, slot] += 1 / edge.covariance[i]
                by_edge[0, PULL, slot] += residuals[i] / edge.covariance[i]
            for m in range(i, count):
                by_edge[1, WEIGHT, slot] += W[m, i] ** 2
                for k in range(m + 1):
                    by_edge[1, PULL, slot] += W[m, i] * W[m, k] * residuals[k]
            if i and edge.owner != edges[head + i - 1].owner:
                below = edges[head + i - 1]
                step = residuals[i] - residuals[i - 1]
                doubt = edge.covariance[i] + below.covariance[i - 1] - 2 * edge.covariance[i - 1]
                _count_excess(excess[_OF_STEPS], step, doubt, 2 * own)
                if edge.owner == below.owner + 1:
                    by_edge[2, WEIGHT, slot] += 1 / doubt
                    by_edge[2, PULL, slot] += step / doubt
