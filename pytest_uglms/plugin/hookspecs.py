"""Hooks that a conftest.py or another plugin may implement. The drivers' hooks are in the rig."""

from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from pytest_uglms.devices.protocol import Adc
    from pytest_uglms.linearity.result import Result


def pytest_uglms_result(item: pytest.Item, result: "Result", part_id: str) -> None:
    """Receive each result as its run ends, in the process that measured it."""


@pytest.hookspec(firstresult=True)
def pytest_uglms_serial_number(item: pytest.Item, adc: "Adc") -> str | None:
    """Name the part behind `adc`. Asked once for each device of a test; --uglms-serial wins."""


@pytest.hookspec(firstresult=True)
def pytest_uglms_lot_name(config: pytest.Config) -> str | None:
    """Name the lot. Asked once, as the session starts; --uglms-lot-name wins."""
