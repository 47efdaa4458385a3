"""Recorded sweeps: finite evidence, and real chips that obey no model."""

import numpy as np
import pytest

from benchmarks import real_chips
from benchmarks.parts import endpoint_inl, errors, largest, part_with_inl
from pytest_uglms import Estimator, Limits, ReplayAdc, Verdict

CODES = real_chips.BOARD_CODES


def recording(folder, readings_per_lsb):
    part = part_with_inl(8, 0.5, 0)
    volts = np.linspace(0, 1, 256 * readings_per_lsb)
    path = folder / "sweep.csv"
    table = np.column_stack([volts, part.convert(volts)])
    np.savetxt(path, table, ["%.7f", "%d"], ",", header="vin,code", comments="")
    return ReplayAdc(path, bits=8)


@pytest.mark.parametrize("method", ["adaptive", "paper", "ramp"])
def test_reading_a_sample_again_does_not_shrink_the_error_bars(method, tmp_path):
    def result(adc):
        return Estimator(method=method, max_conversions=200_000, stop="budget").run(adc)

    replayed, live = result(recording(tmp_path, 4)), result(part_with_inl(8, 0.5, 0))
    # No method can know a typical edge better than the mean of all 1,024 readings.
    floor = 1 / np.sqrt(1024)
    assert np.nanmedian(replayed.inl_uncertainty) > 2 * floor
    assert np.nanmedian(replayed.inl_uncertainty) > 2 * np.nanmedian(live.inl_uncertainty)


def test_a_thin_recording_says_that_it_is_thin(tmp_path):
    thin = Estimator().run(recording(tmp_path, 4), Limits(inl=1.5))
    assert thin.verdict is Verdict.INCONCLUSIVE
    assert "record more levels or more readings" in thin.reason
    assert Estimator().run(recording(tmp_path, 64), Limits(inl=1.5)).verdict is Verdict.PASS


@pytest.mark.parametrize("board", real_chips.BOARDS)
def test_a_real_board(board, captures):
    path = captures / f"{board}.csv"
    edges = real_chips.histogram_edges(path)
    estimator = Estimator(max_conversions=12_800, stop="budget", code_range=CODES)
    result = estimator.run(ReplayAdc(path, bits=12))
    error = errors(result, edges)[0][CODES[0] : CODES[1] + 1]
    assert largest(error) <= 0.7
    assert np.sqrt(np.mean(error**2)) <= 0.2
    assert np.mean(np.abs(error) <= 3 * result.inl_uncertainty[CODES[0] : CODES[1] + 1]) >= 0.95

    def verdict(margin):
        limits = Limits(inl=largest(endpoint_inl(edges, *CODES)) + margin)
        return Estimator(code_range=CODES).run(ReplayAdc(path, bits=12), limits).verdict

    assert verdict(-0.3) is not Verdict.PASS
    assert verdict(1.5) is Verdict.PASS


def test_the_error_bars_of_a_real_board_do_not_depend_on_luck(captures):
    # This board's scatter is faint enough for a run to overlook.
    path = captures / "rp2350" / "rp2350adc1.csv"
    edges = real_chips.histogram_edges(path)
    for seed in range(15):
        estimator = Estimator(max_conversions=12_800, stop="budget", code_range=CODES, seed=seed)
        result = estimator.run(ReplayAdc(path, bits=12))
        is_outside = np.abs(errors(result, edges)[0]) > 3 * result.inl_uncertainty
        assert is_outside.sum() <= 0.05 * (CODES[1] - CODES[0])


@pytest.mark.parametrize("corner", ["tt", "ss"])
@pytest.mark.parametrize("noise", [0.3, 1.0])
def test_the_odd_edge_of_a_transistor_level_design(corner, noise, captures):
    part = real_chips.transition_part(captures / "gf180" / f"{corner}_transitions.csv", noise, 0)
    limits = Limits(inl=0.95 * largest(endpoint_inl(part.true_edges)))
    result = Estimator().run(part, limits)
    assert result.verdict is not Verdict.PASS
    assert np.nanargmax(np.abs(result.inl)) in (191, 192)


@pytest.mark.parametrize("method", ["adaptive", "paper", "ramp"])
def test_the_faulty_chip_never_passes(method, captures):
    (path,) = (captures / "scum").iterdir()
    result = Estimator(method=method).run(ReplayAdc(path, bits=10), Limits(inl=1000.0))
    assert result.verdict is Verdict.FAIL
    assert "wrapping" in result.reason
