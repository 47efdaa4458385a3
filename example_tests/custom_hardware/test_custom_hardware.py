"""The test knows nothing of the hardware. Without --uglms-rig it runs on the simulator."""

import pytest


@pytest.mark.adc_profile("sar12")
def test_linearity(sar_adc, uglms_estimator):
    uglms_estimator.run(sar_adc)
