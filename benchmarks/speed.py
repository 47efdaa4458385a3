"""The engine's own time and memory, as ratios to plain NumPy in the same process."""

import os

# The yardstick is defined on one thread, and this must be settled before NumPy loads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import re
import tracemalloc
from collections.abc import Callable
from statistics import median
from time import perf_counter

import numba
import numpy as np

from benchmarks.paced import Paced, Timed
from benchmarks.parts import part_with_inl
from pytest_uglms import Adc, Estimator, SimulatedAdc
from pytest_uglms.engine import all_codes, edge_reading, kalman, selection
from pytest_uglms.engine.model import Shape, fill_jacobian

SWEEPS, CONVERSIONS = 200, 25_600
METHODS = ("paper", "adaptive")
R = 1.0


def dense_jacobian(bits: int) -> np.ndarray:
    H = (np.arange(1 << bits)[:, None] >> np.arange(bits + 1) & 1).astype(np.float32)
    H[:, bits] = 1
    return H


def numpy_selections(H: np.ndarray) -> float:
    """The yardstick: 200 rank-1 selections, and nothing else."""
    P, Q = np.eye(H.shape[1], dtype=np.float32), H.sum(axis=1)
    started = perf_counter()
    for _ in range(SWEEPS):
        j = H[Q.argmax()]
        v = P @ j
        S = j @ v + R
        u = H @ v
        Q -= u * u / S
        P -= np.outer(v, v / S)
    return perf_counter() - started


def kernel_selections(bits: int) -> float:
    shape = Shape.plain(bits, 0)
    state, P, j, v = np.zeros(shape.size), np.eye(shape.size), *np.empty((2, shape.size))
    gains = selection.Gains.blank(shape)
    selection.recompute(gains, shape, P, 0, (1 << bits) - 1)
    started = perf_counter()
    for _ in range(SWEEPS):
        fill_jacobian(shape, selection.select(gains, shape, state, 0), j)
        selection.add_outer_to_both(gains, bits, P, v, -1 / (kalman.project(P, j, v) + R))
    return perf_counter() - started


def whole_run(part: Adc, method: str, seed: int, conversions: int = CONVERSIONS) -> float:
    started = perf_counter()
    estimator = Estimator(method=method, max_conversions=conversions, stop="budget", seed=seed)
    assert estimator.run(part).inl_max > 0
    return perf_counter() - started


def own_time(part: Adc, method: str, seed: int, conversions: int = CONVERSIONS) -> float:
    timed = Timed(part)
    return whole_run(timed, method, seed, conversions) - timed.seconds


def medians(rounds: int, *timers: Callable[[int], float]) -> list[float]:
    """The timers take turns, so that a busy spell slows all alike. A first round warms them up."""
    times = [[timer(seed) for timer in timers] for seed in range(rounds + 1)]
    return [median(column) for column in zip(*times[1:], strict=True)]


def against_numpy(bits: int, target: int, rounds: int) -> None:
    H, part = dense_jacobian(bits), part_with_inl(bits, 2.0, 0)
    by_column = np.asfortranarray(H)
    plain, tuned, kernels, *runs = medians(
        rounds,
        lambda _: numpy_selections(H),
        lambda _: numpy_selections(by_column),
        lambda _: kernel_selections(bits),
        *(lambda seed, method=method: own_time(part, method, seed) for method in METHODS),
    )
    print(f"{bits} bits, NumPy's 200 selections: {1e3 * plain:.1f} ms")
    print(f"  with the Jacobian stored by column: {1e3 * tuned:.1f} ms")
    print(f"  one selection: {1e6 * kernels / SWEEPS:.1f} µs, {plain / kernels:.1f}× faster [10]")
    for method, seconds in zip(METHODS, runs, strict=True):
        print(f"  {method}: {1e3 * seconds:.1f} ms, {plain / seconds:.1f}× faster [{target}]")


def scaling(method: str, rounds: int) -> None:
    parts = {bits: part_with_inl(bits, 2.0, 0) for bits in (16, 18, 20)}
    paced, short, long, at_18, at_20 = medians(
        rounds,
        lambda seed: whole_run(Paced(parts[16], 1e6), method, seed),
        lambda seed: own_time(parts[16], method, seed),
        lambda seed: own_time(parts[16], method, seed, 10 * CONVERSIONS),
        lambda seed: own_time(parts[18], method, seed),
        lambda seed: own_time(parts[20], method, seed),
    )
    tracemalloc.start()
    whole_run(SimulatedAdc(20, noise=1.0), method, 0)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{method}:")
    print(f"  paced at 1 MS/s: {paced / (CONVERSIONS / 1e6):.2f}× the acquisition time [1.25]")
    print(f"  ten times the sweeps: {long / short:.1f}× the time [12]")
    print(f"  20 bits: {at_20 / at_18:.1f}× the time at 18 [5], {peak_bytes / 1e6:.0f} MB [200]")


def vector_instructions() -> None:
    print("packed floating-point instructions in the generated code:")
    for kernel in (
        selection.follow_outer,
        selection.follow_diagonal,
        kalman.add_outer,
        kalman.project,
        all_codes.fill_variances,
        edge_reading.fill_chances,
    ):
        print(f"  {kernel.__name__}: {count_packed(kernel)}")


def count_packed(kernel: Callable[..., object]) -> int:
    """Of x86-64 or AArch64. Cached code cannot be inspected, so the kernel is compiled afresh."""
    shape = Shape.plain(12, 0)
    v, P, codes = np.zeros(shape.size), np.eye(shape.size), np.zeros(4096)
    examples = {
        "follow_outer": (selection.Gains.blank(shape), 12, v, 1.0),
        "follow_diagonal": (selection.Gains.blank(shape), 12, v),
        "add_outer": (P, v, 1.0),
        "project": (P, v, v),
        "fill_variances": (shape, P, P[:2], 0.0, codes),
        "fill_chances": (codes, 0.0, 1.0, codes),
    }
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
    fresh(*examples[kernel.__name__])
    packed = r"\bv?(?:fn?m(?:add|sub)\d*|add|sub|mul)p[sd]\b|\bf(?:ml[as]|add|sub|mul)\s+v\d+\.[24]"
    return len(re.findall(packed, fresh.inspect_asm(fresh.signatures[0])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15, help="runs behind each median")
    rounds = parser.parse_args().rounds
    print("Targets are in brackets.")
    against_numpy(16, 4, rounds)
    against_numpy(18, 15, rounds)
    for method in METHODS:
        scaling(method, rounds)
    vector_instructions()


if __name__ == "__main__":
    main()
