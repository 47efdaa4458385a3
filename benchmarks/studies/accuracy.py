"""The accuracy of `paper` from 25,600 conversions, the survey included."""

import numpy as np

from benchmarks.studies.findings import Findings
from benchmarks.studies.trials import fresh_parts, steps, try_on


def run(quick: bool) -> Findings:
    count = 3 if quick else 100
    settings = {"method": "paper", "stop": "budget", "max_conversions": 25_600}
    at_16, at_18 = (
        try_on(steps(fresh_parts(bits, count), f"{bits} bits"), **settings) for bits in (16, 18)
    )
    figures = [
        (
            "16 bits: INL_max error, 90th percentile",
            "0.07",
            0.08,
            np.quantile(at_16.inl_max_error, 0.9),
        ),
        ("16 bits: INL curve error, mean", "", 0.2, at_16.inl_curve_error.mean()),
        ("16 bits: DNL curve error, mean", "", "", at_16.dnl_curve_error.mean()),
        ("18 bits: INL_max error, 90th percentile", "", "", np.quantile(at_18.inl_max_error, 0.9)),
        ("18 bits: INL curve error, mean", "under 0.2", 0.2, at_18.inl_curve_error.mean()),
        ("18 bits: INL curve error, worst part", "", "", at_18.inl_curve_error.max()),
    ]
    return Findings(
        [f"LSB, over {count} parts", "Paper", "Our target", "Ours"],
        [(*labels, f"{ours:.3f}") for *labels, ours in figures],
    )
