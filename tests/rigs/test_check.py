"""--uglms-check-rig names each usual mistake, and finds none on a good bench."""

import re

import numpy as np
import pytest

from pytest_uglms import SimulatedAdc
from pytest_uglms.devices.rig.check import check_rig


def part(bits=12, top=4.096, **errors):
    return SimulatedAdc(bits, (0.0, top), **{"noise": 0.7, **errors}).convert


def recoded(encode, bits=12):
    convert = part(bits)
    return lambda volts: encode(convert(volts))


def lagging(weight_of):
    """Each conversion keeps `weight_of(its index)` of the level before."""
    convert, before = part(), [0.0]

    def lag(volts):
        before.append(volts[0])
        return convert(volts + (before[-2] - volts) * weight_of(np.arange(len(volts))))

    return lag


def floating():
    rng = np.random.default_rng(0)
    return lambda volts: (rng.normal(1500, 150) + rng.normal(0, 30, len(volts))).astype(int)


def check(bench, convert, **adc):
    bench.board.convert, lines = convert, []
    with bench.mount(**adc) as device:
        problems = check_rig(device, bench.tables["converter"].get("discard", 0), lines.append)
    return problems, "\n".join(lines)


MISTAKES = {
    "signed": (lambda: recoded(lambda c: c - 2048), 'wrong coding.*needs coding = "twos-comp'),
    "twos": (lambda: recoded(lambda c: c ^ 0x800), 'wrong coding.*needs coding = "twos-comp'),
    "left": (lambda: recoded(lambda c: c << 4), "wrong coding.*needs left_justified_in = 16$"),
    "left and signed": (
        lambda: recoded(lambda c: (c - 2048) << 4),
        '"twos-complement" and left_justified_in = 16',
    ),
    "10 bits": (lambda: part(10), "wrong bits: the converter gives 10 bits"),
    "14 bits": (lambda: part(14), "wrong bits: the converter gives 14 bits; the profile says 12"),
    "10 in 12": (lambda: recoded(lambda c: c << 2, 10), "wrong bits: only the top 10 of 12"),
    "narrow": (lambda: part(top=2.5), r"wrong range: the codes span -?0.00\d to 2.50\d V"),
    "wide": (lambda: part(top=5.0), r"wrong range: the codes span -?0.00\d to 5.00\d V"),
    "inverted": (lambda: recoded(lambda c: 4095 - c), "inverted input"),
    "grounded": (lambda: recoded(lambda c: c * 0), "unconnected input"),
    "floating": (floating, "unconnected input"),
    "clamped": (lambda: recoded(lambda c: np.minimum(c, 2800)), "not linear"),
    "pipeline": (lambda: lagging(lambda index: index < 2), "stale readings.*set discard = 2"),
    "buffer": (lambda: lagging(lambda index: 1), "stale readings: each reply"),
    "slow": (lambda: lagging(lambda index: 0.002), "not settled"),
}


@pytest.mark.parametrize(("make", "message"), MISTAKES.values(), ids=MISTAKES)
def test_mistake_is_named(bench, make, message):
    (problem,), _ = check(bench, make())
    assert re.search(message, problem), problem


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"coding": "twos-complement"}, 'needs coding = "straight-binary"'),
        ({"left_justified_in": 16}, "needs no left_justified_in"),
    ],
)
def test_a_key_too_many(bench, keys, message):
    bench.tables["converter"] |= keys
    (problem,), _ = check(bench, part())
    assert message in problem


@pytest.mark.parametrize("bits", [6, 12, 18])
@pytest.mark.parametrize("noise", [0, 0.3, 2])
def test_a_good_bench_has_no_problems(bench, bits, noise):
    problems, _ = check(bench, part(bits, noise=noise, gain=0.01), bits=bits)
    assert problems == []


def test_the_figures(bench):
    _, report = check(bench, part(noise=2.0, offset=-10))
    assert float(re.search(r"noise +(\S+)", report)[1]) == pytest.approx(2, abs=0.3)
    assert float(re.search(r"read (\S+) LSB at the bottom", report)[1]) == pytest.approx(10, abs=1)
    assert re.search(r"sweep +[\d.]+ ms for 128 conversions", report)
    assert bench.source.identity in report


@pytest.mark.parametrize(("noise", "refused"), [(1, True), (5, False)])
def test_a_coarse_grid_needs_dither(make_bench, noise, refused):
    problems, report = check(make_bench("keithley-2400"), part(16, noise=noise), bits=16)
    assert "a step of 0.0005 V / an LSB of 6.25e-05 V = 8 LSB" in report
    assert [problem[:17] for problem in problems] == ["source too coarse"] * refused
