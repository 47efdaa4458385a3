"""Readings from real chips, through the options that a user would give."""

import numpy as np

from tests.plugin.conftest import MEASURE


def test_the_rp2040_fails_and_shows_its_four_wide_codes(suite, captures):
    source = f"""
@mark.inl_limit(2.0){MEASURE}
@mark.uglms(max_conversions=12_800, stop="budget"){MEASURE.replace("test_part", "test_curves")}
@mark.adc_profile("sar16"){MEASURE.replace("test_part", "test_another_part")}
"""
    capture = captures / "rp2040/rp2040adc1.csv"
    session = suite(source, "--uglms-profile", "rp2040", f"--uglms-capture={capture}", "-rs")
    session.expect(failed=1, passed=1, skipped=1)
    assert "INL limit exceeded" in session.text
    assert "marked for the profile sar16, but the capture holds rp2040" in session.text
    assert "simulated" not in session.text
    curves = session.by_test["test_curves"]
    assert curves.conversions <= 12_800
    assert sorted(np.argsort(np.nan_to_num(curves.dnl))[-4:]) == [511, 1535, 2559, 3583]


def test_four_boards_make_a_lot(suite, captures):
    options = ["--uglms-profile=rp2040", f"--uglms-capture={captures}/rp*/*.csv"]
    session = suite(f"@mark.inl_limit(5.0){MEASURE}", *options).expect(failed=2, passed=2)
    assert session.parts == ["rp2040adc1", "rp2040adc2", "rp2350adc1", "rp2350adc2"]
    assert [result.verdict for result in session.results] == ["FAIL", "FAIL", "PASS", "PASS"]
