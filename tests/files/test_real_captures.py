"""Other people's recordings of real chips, from the folder that UGLMS_CAPTURES names."""

import numpy as np
import pytest

from pytest_uglms import CaptureError, Estimator, Limits, ReplayAdc, Verdict
from pytest_uglms.config.profile import load_profile
from pytest_uglms.devices.from_profile import replay

AVR_COLUMNS = {"input_column": "vout", "code_column": "code"}


@pytest.mark.parametrize("board", ["rp2040adc1", "rp2040adc2", "rp2350adc1", "rp2350adc2"])
def test_every_reading_of_a_board_is_served(captures, board):
    path = captures / board[:6] / f"{board}.csv"
    expected = np.loadtxt(path, delimiter=",", dtype=int)
    adc = ReplayAdc(path, bits=12)
    codes = adc.convert(np.repeat(expected[:, 0], 12)).reshape(-1, 12)
    assert np.array_equal(np.sort(codes), np.sort(expected[:, 1:]))
    assert adc.input_range == (0, 32768)


def test_rp2040_fails_and_shows_its_wide_codes(captures):
    profile = load_profile("rp2040")
    adc = replay(profile, captures / "rp2040/rp2040adc1.csv")
    estimator = Estimator(**profile.estimator_settings, max_conversions=12_800, stop="budget")
    result = estimator.run(adc, Limits(inl=2.0))
    assert result.verdict is Verdict.FAIL
    assert sorted(np.argsort(np.nan_to_num(result.dnl))[-4:]) == [511, 1535, 2559, 3583]
    assert result.inl_max == pytest.approx(6.74, abs=0.7)


def test_avr_ramp(captures):
    path = captures / "avr/linear_ramp_sw_0.csv"
    with pytest.raises(CaptureError, match="line 1: the input could be 'vout' or 'vout_meas'"):
        ReplayAdc(path, bits=10)
    adc = ReplayAdc(path, bits=10, **AVR_COLUMNS)
    assert adc.input_range == pytest.approx((0, 4.613), abs=0.001)
    assert Estimator().run(adc).noise == pytest.approx(0.6, abs=0.2)


def test_avr_dc_record_is_refused(captures):
    path = captures / "avr/input_noise_0.csv"
    with pytest.raises(CaptureError, match=r"line 10001: the code -1 .*sentinel"):
        ReplayAdc(path, bits=10, **AVR_COLUMNS)
    with pytest.raises(CaptureError, match="only 1 input level"):
        ReplayAdc(path, bits=10, ignore_codes=[-1], **AVR_COLUMNS)


def test_wrapping_chip_loads_and_fails(captures):
    adc = ReplayAdc(captures / "scum/adc_characterization_data_m2.csv", bits=10)
    assert adc.info.details["readings"] == "600 at 12 levels"
    assert Estimator().run(adc, Limits(inl=50.0)).verdict is Verdict.FAIL


@pytest.mark.parametrize("name", ["ss_transitions", "tt_transitions", "tt_inl", "tt_code_widths"])
def test_tables_of_results_are_refused(captures, name):
    with pytest.raises(CaptureError, match="a table of results, not a sweep"):
        ReplayAdc(captures / f"gf180/{name}.csv", bits=8)
