"""Runs one choice of settings over a population of simulated parts, against their true edges."""

import copy
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from tqdm import tqdm  # type: ignore[import-untyped]

from benchmarks.parts import errors, inl_max_error, largest, population
from pytest_uglms import Estimator, SimulatedAdc
from pytest_uglms.arrays import Floats

ItemT = TypeVar("ItemT")


class Trials(NamedTuple):
    """One entry for each part. Errors are in LSB, against the endpoint line."""

    inl_max_error: Floats  #: of the one number INL_max
    inl_curve_error: Floats  #: the largest over all codes
    dnl_curve_error: Floats
    sweeps: Floats  #: without the survey
    stopped_by_trace: Floats  #: 1 or 0


@cache
def _unused_parts(bits: int, count: int, **others: float) -> list[SimulatedAdc]:
    return population(bits, count, **others)


def fresh_parts(bits: int, count: int, **others: float) -> list[SimulatedAdc]:
    """The same parts with the same noise each time, so a longer run continues a shorter one."""
    return copy.deepcopy(_unused_parts(bits, count, **others))


def try_on(parts: Iterable[SimulatedAdc], **settings: Any) -> Trials:
    rows = []
    for seed, part in enumerate(parts):
        result, truth = Estimator(seed=seed, **settings).run(part), part.true_edges
        inl, dnl = errors(result, truth)
        sweeps, by_trace = np.sum(result.history.code >= 0), result.stopped_by == "trace"
        rows.append((inl_max_error(result, truth), largest(inl), largest(dnl), sweeps, by_trace))
    return Trials(*np.array(rows, dtype=np.float64).T)


def steps(items: Iterable[ItemT], label: str) -> Iterable[ItemT]:
    """`items`, with a progress bar on a terminal."""
    bar: Iterable[ItemT] = tqdm(list(items), label, leave=False, disable=None)
    return bar
