import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def captures():
    """The folder of real chips' readings, which are not ours to ship."""
    folder = os.environ.get("UGLMS_CAPTURES")
    if not folder:
        pytest.skip("UGLMS_CAPTURES does not name the folder of real captures")
    return Path(folder).resolve()
