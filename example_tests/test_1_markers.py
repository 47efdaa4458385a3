"""Start here: a linearity test is two fixtures, one call and the limits.

    pytest example_tests/test_1_markers.py

`sar_adc` is the converter. Until --uglms-rig or --uglms-capture names a real one, it is a
simulated part. `uglms_estimator.run` measures it, and the test passes only if the verdict is PASS.
"""

import pytest


@pytest.mark.inl_limit(2.0)  # LSB, either way
@pytest.mark.dnl_limit(-0.9, 1.0)  # or a lower and an upper bound
@pytest.mark.no_missing_codes
def test_linearity(sar_adc, uglms_estimator):
    uglms_estimator.run(sar_adc)


# INL is taken from the line through the end points, unless your data sheet says otherwise.
@pytest.mark.inl_limit(1.5, reference="best-fit")
def test_best_fit(sar_adc, uglms_estimator):
    uglms_estimator.run(sar_adc)


# The uglms marker takes any setting of the estimator.
@pytest.mark.inl_limit(2.0)
@pytest.mark.uglms(confidence=0.999_999, max_conversions=100_000)
def test_with_more_confidence(sar_adc, uglms_estimator):
    uglms_estimator.run(sar_adc)
