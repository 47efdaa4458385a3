"""A small sweep, and ways to write it down and read it back."""

import numpy as np

from pytest_uglms import ReplayAdc

BITS = 12
VOLTS = np.arange(256) * 0.0125
CODES = np.clip(VOLTS / 3.2 * 4096 + np.random.default_rng(0).normal(0, 2, 256), 0, 4095).astype(
    int
)
CLEAN = sorted(zip(VOLTS.round(6).tolist(), CODES.tolist(), strict=True))


def table(row="{v:.4f},{c}", header="vin,code", codes=CODES, volts=VOLTS):
    """`row` may use v (volts), mv, uv, c (the code) and i (the row's index)."""
    rows = [
        row.format(i=i, v=v, mv=v * 1e3, uv=v * 1e6, c=c)
        for i, (v, c) in enumerate(zip(volts.tolist(), codes.tolist(), strict=True))
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def load(folder, text, bits=BITS, **options):
    path = folder / "sweep.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return ReplayAdc(path, bits, **options)


def readings(adc, repeats=8):
    """Every (level, code) that the device holds, found through its public members alone."""
    low, high = adc.level_range
    codes = adc.convert(np.repeat(np.linspace(low, high, 2048), repeats))
    _, once = np.unique(adc.sample_ids, return_index=True)
    levels = adc.applied_levels[once].round(6)
    return sorted(zip(levels.tolist(), codes[once].tolist(), strict=True))


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)
