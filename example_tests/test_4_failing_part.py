"""What a bad part looks like. To see the failure as your own tests would show it:

    pytest example_tests/test_4_failing_part.py --runxfail

This profile's parts have a top capacitor that is too large.
"""

import pytest

from pytest_uglms import Estimator, Limits, Verdict

pytestmark = pytest.mark.adc_profile("sar16_out_of_spec")


# Strict, so that this test would fail if the part ever passed.
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the part is out of spec")
def test_out_of_spec(sar_adc, uglms_estimator):
    uglms_estimator.run(sar_adc)


# Any run of `uglms_estimator` that is not a PASS fails its test. A plain Estimator is the same
# engine with no say in the test, which leaves the verdict to you. It needs no pytest at all.
def test_the_cause_is_named(sar_adc):
    result = Estimator(stop="trace").run(sar_adc, limits=Limits(inl=2.0))

    assert result.verdict is Verdict.FAIL
    assert result.reason.startswith("INL limit exceeded")
    assert any("bit 15" in finding for finding in result.findings)
