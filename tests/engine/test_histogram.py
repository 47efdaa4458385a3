import numpy as np
import pytest
from adctoolbox import analyze_inl_from_ramp

from benchmarks.faults import toolbox_part
from benchmarks.parts import EdgeTableAdc, errors, part_with_inl
from pytest_uglms import Estimator, Limits, Verdict
from tests.engine.parts import DATA_SHEET, part_with_dnl, plain_part

both = pytest.mark.parametrize("method", ["ramp", "sine"])


def test_the_ramp_agrees_with_adctoolbox_on_the_same_readings():
    part, sweeps = toolbox_part(10, 0.05, seed=1, noise=0.3), []
    convert = part.convert
    part.convert = lambda volts: sweeps.append(convert(volts)) or sweeps[-1]
    result = Estimator(method="ramp", hits_per_code=128).run(part)
    ramp = np.concatenate(sweeps)[256:]  # after the survey
    theirs = analyze_inl_from_ramp(ramp, num_bits=10, create_plot=False)["dnl"]
    assert np.ptp(theirs) > 0.5
    np.testing.assert_allclose(result.dnl[1:-1], theirs, atol=0.01)
    np.testing.assert_allclose(result.inl[2:], np.cumsum(theirs), atol=0.02)


@both
@pytest.mark.parametrize("noise", [0.3, 2.0])
def test_the_error_bars_follow_from_the_hits(method, noise):
    squares = []
    for seed in range(20):
        part = part_with_inl(9, 0.6, seed, noise)
        result = Estimator(method=method, code_range=(8, 500)).run(part)
        inl, dnl = errors(result, part.true_edges)
        ratios = inl / result.inl_uncertainty, dnl / result.dnl_uncertainty
        squares.append([np.nanmean(ratio**2) for ratio in ratios])
    np.testing.assert_allclose(np.sqrt(np.mean(squares, axis=0)), 1, atol=0.2)


@both
def test_verdicts(method):
    def verdict(part, hits):
        return Estimator(method=method, hits_per_code=hits).run(part, DATA_SHEET).verdict

    assert verdict(plain_part(bits=9), 256) is Verdict.PASS
    assert verdict(plain_part(bits=9), 8) is Verdict.INCONCLUSIVE
    assert verdict(part_with_dnl(1.8, bit=8, bits=9), 256) is Verdict.FAIL


def test_the_ramp_finds_one_missing_code_anywhere():
    edges = np.arange(1024.0)
    edges[333] = edges[334]
    estimator = Estimator(method="ramp", hits_per_code=512)
    result = estimator.run(EdgeTableAdc(edges), Limits(no_missing_codes=True))
    assert result.verdict is Verdict.FAIL
    assert result.missing_code_numbers == (333,)


@both
def test_a_histogram_cut_short_decides_nothing(method):
    result = Estimator(method=method, max_sweeps=100).run(plain_part(bits=10), DATA_SHEET)
    assert result.verdict is Verdict.INCONCLUSIVE
    assert "stopped part of the way" in result.reason
