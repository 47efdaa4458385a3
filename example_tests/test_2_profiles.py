"""A profile is a part's data sheet as a TOML file, so the tests need not repeat its limits.

    pytest example_tests/test_2_profiles.py --uglms-profile sar14
    pytest example_tests/test_2_profiles.py -k data_sheet --uglms-lot 50

The built-in profiles are in device_profiles/. Copy one to describe your own part.
"""

import pytest


# With no markers, this tests whichever part --uglms-profile names, against that part's limits.
def test_data_sheet(sar_adc, uglms_estimator):
    uglms_estimator.run(sar_adc)


# A marker replaces the profile's limit of its own kind. The DNL limit is still the profile's.
@pytest.mark.adc_profile("sar12")
@pytest.mark.inl_limit(1.2)
def test_premium_grade(sar_adc, uglms_estimator):
    uglms_estimator.run(sar_adc)


# Markers also go on a pytest.param, a class or a module. The nearest one wins.
# On a bench, the tests for the parts that are not mounted are skipped.
@pytest.mark.parametrize(
    "bits",
    [
        pytest.param(10, marks=pytest.mark.adc_profile("sar10")),
        pytest.param(12, marks=pytest.mark.adc_profile("sar12")),
        pytest.param(14, marks=pytest.mark.adc_profile("sar14")),
        pytest.param(16, marks=pytest.mark.adc_profile("sar16")),
        pytest.param(18, marks=pytest.mark.adc_profile("sar18")),
    ],
)
def test_family(bits, sar_adc, uglms_estimator):
    assert sar_adc.bits == bits
    uglms_estimator.run(sar_adc)
