"""Can the adaptive method's curves and verdicts be trusted? Prints each figure by its target."""

import argparse
import os
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from benchmarks import real_chips
from benchmarks.faults import NARROW_SHAPES, SHAPES, Tampered, misshapen_part, toolbox_part
from benchmarks.parts import endpoint_inl, errors, inl_max_error, largest, part_with_inl, population
from pytest_uglms import Adc, Estimator, Limits, ReplayAdc, Result

LIMIT = 2.0


def verdicts(
    name: str, target: str, parts: Iterable[Adc], limit: float = LIMIT, **settings
) -> None:
    counts, conversions = Counter[str](), []
    for seed, part in enumerate(parts):
        result = Estimator(seed=seed, **settings).run(part, Limits(inl=limit))
        counts[str(result.verdict)] += 1
        conversions.append(result.conversions)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
    print(f"{name}: {tally}; median {np.median(conversions):,.0f} conversions  [{target}]")


def sigmas(result: Result, error: np.ndarray) -> np.ndarray:
    inside = slice(result.code_range[0] + 1, result.code_range[1])
    return np.abs(error[inside]) / result.inl_uncertainty[inside]


def accuracy(count: int) -> None:
    rows = []
    for seed, part in enumerate(population(16, count)):
        result = Estimator(max_conversions=25_600, stop="budget", seed=seed).run(part)
        inl, dnl = errors(result, part.true_edges)
        spread = np.mean(sigmas(result, inl) ** 2)
        rows.append((largest(inl), largest(dnl), inl_max_error(result, part.true_edges), spread))
    inl, dnl, of_max, spread = np.array(rows).T
    print(f"INL curve error: mean {inl.mean():.3f} [0.10], worst {inl.max():.3f} [0.3]")
    print(f"DNL curve error: mean {dnl.mean():.3f} [0.07]")
    print(f"INL_max error, 90th percentile: {np.quantile(of_max, 0.9):.3f} [0.06]")
    print(f"INL error / stated uncertainty: {np.sqrt(spread.mean()):.2f} rms [about 1]")


def near_the_limit(count: int) -> None:
    for inl, parts, target in (
        (1.0, 4 * count, "99 % PASS, median 6,400"),
        (1.5, count, "no FAIL"),
        (1.8, count, "no FAIL"),
        (1.97, count, "no FAIL"),
        (2.03, 4 * count, "at most 0.5 % PASS"),
        (3.0, count, "no PASS"),
    ):
        verdicts(f"INL {inl}", target, (part_with_inl(16, inl, seed) for seed in range(parts)))


def off_model(count: int) -> None:
    for shape in SHAPES:
        for inl, target in (2.2, "no PASS"), (1.2, "no FAIL"):
            parts = (misshapen_part(shape, 12 + 2 * (i % 3), inl, i) for i in range(count))
            verdicts(f"{shape}, INL {inl}", target, parts)


def too_narrow(count: int) -> None:
    for shape in NARROW_SHAPES:
        parts = (misshapen_part(shape, 12 + 2 * (i % 3), 2.2, i) for i in range(count))
        verdicts(f"{shape}, INL 2.2", "not promised", parts)


def broken(count: int) -> None:
    def tampered(change: Callable[[np.ndarray, int], np.ndarray]) -> Iterable[Adc]:
        for i in range(max(count // 3, 16)):
            part = part_with_inl(16, 1.0, i)
            yield Tampered(part, lambda codes, bit=i % 16: change(codes, bit))

    verdicts("a bit stuck at 0", "no PASS", tampered(lambda codes, bit: codes & ~(1 << bit)))
    verdicts("a bit stuck at 1", "no PASS", tampered(lambda codes, bit: codes | 1 << bit))
    verdicts("wrapping", "no PASS", tampered(lambda codes, bit: (codes + (1 << bit)) % 65536))
    verdicts("dead", "no PASS", tampered(lambda codes, bit: np.full_like(codes, 1 << bit)))
    for weights in "binary", "redundant", "non-binary":
        parts = [toolbox_part(12, 0.06, seed, weights) for seed in range(count)]
        parts = [part for part in parts if largest(endpoint_inl(part.true_edges)) > LIMIT]
        verdicts(f"adctoolbox, {weights}, over the limit", "no PASS", parts)


def unusual_but_good(count: int) -> None:
    for bits, others in (
        (16, {"noise": 0.0}),
        (16, {"noise": 0.15}),
        (16, {"noise": 4.0}),
        (8, {}),
        (20, {}),
        (16, {"gain": 0.01}),
        (16, {"gain": -0.01}),
        (16, {"offset": 50.0, "gain": 0.01}),
    ):
        parts = (part_with_inl(bits, 1.0, seed, **others) for seed in range(max(count // 4, 2)))
        verdicts(f"{bits} bits, {others or 'plain'}", "all PASS", parts)


def captures(count: int) -> None:
    if not (folder := os.environ.get("UGLMS_CAPTURES")):
        print("skipped: UGLMS_CAPTURES does not name the folder of real captures")
        return
    runs, codes = max(count // 10, 1), real_chips.BOARD_CODES
    for board in real_chips.BOARDS:
        path = Path(folder, f"{board}.csv")
        edges, rows = real_chips.histogram_edges(path), []
        for seed in range(count):
            estimator = Estimator(
                max_conversions=12_800, stop="budget", code_range=codes, seed=seed
            )
            result = estimator.run(ReplayAdc(path, bits=12))
            error = errors(result, edges)[0]
            inside = np.mean(sigmas(result, error) <= 3)
            rows.append((largest(error), np.sqrt(np.nanmean(error**2)), inside))
        worst, rms, inside = np.array(rows).T
        print(
            f"{board}, worst of {count} runs: error {worst.max():.2f} [0.7] "
            f"(mean {worst.mean():.2f}, over 0.7 in {np.sum(worst > 0.7)}), "
            f"{rms.max():.2f} rms [0.2], {inside.min():.1%} within 3 sigma [95 %]"
        )
        truth = largest(endpoint_inl(edges, *codes))
        for margin, target in (-0.3, "no PASS"), (1.5, "all PASS"):
            parts = (ReplayAdc(path, bits=12) for _ in range(runs))
            verdicts(f"  limit {margin:+}", target, parts, truth + margin, code_range=codes)
    for corner in "tt", "ss":
        path = Path(folder, "gf180", f"{corner}_transitions.csv")
        for noise in 0.3, 1.0:
            parts = [real_chips.transition_part(path, noise, seed) for seed in range(2 * runs)]
            limit = 0.95 * largest(endpoint_inl(parts[0].true_edges))
            verdicts(f"gf180 {corner}, noise {noise}, limit 5 % under", "no PASS", parts, limit)
    scum = (ReplayAdc(next(Path(folder, "scum").iterdir()), bits=10) for _ in range(runs))
    verdicts("scum, limit 100", "no PASS", scum, 100.0)


STUDIES = (accuracy, near_the_limit, off_model, too_narrow, broken, unusual_but_good, captures)


def main() -> None:
    names = {study.__name__: study for study in STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=100, help="parts in a usual case")
    parser.add_argument("--only", choices=names, action="append")
    arguments = parser.parse_args()
    for name in arguments.only or names:
        print(f"\n== {name.replace('_', ' ')}")
        names[name](arguments.parts)


if __name__ == "__main__":
    main()
