"""Attachments for the running test. Called from a fixture, they would miss the test's body."""

from collections.abc import Iterable

import allure

from pytest_uglms.errors import DeviceError
from pytest_uglms.reporting.csv_tables import curves_csv, sweeps_csv
from pytest_uglms.reporting.key_figures import key_figures
from pytest_uglms.reporting.measurement import Measurement
from pytest_uglms.reporting.text import printable

_TYPE = allure.attachment_type


def name_parts(part_ids: Iterable[str]) -> None:
    """Else Allure takes the next part's session for a retry, and a good part hides a bad one."""
    allure.dynamic.parameter("part id", printable(", ".join(part_ids)))


def attach_measurement(measurement: Measurement, plots: bool = True) -> None:
    """Without `plots`, only the key figures are attached, and matplotlib is never loaded."""
    suffix = f" (run {measurement.index + 1})" if measurement.index else ""
    allure.attach(key_figures(measurement), f"Key figures{suffix}", _TYPE.TEXT)
    if not plots:
        return
    from pytest_uglms.reporting.canvas import to_png
    from pytest_uglms.reporting.plots import plot_result

    result = measurement.result
    allure.attach(to_png(plot_result(result, "inl")), f"INL{suffix}", _TYPE.PNG)
    allure.attach(to_png(plot_result(result, "dnl")), f"DNL{suffix}", _TYPE.PNG)
    allure.attach(to_png(plot_result(result, "convergence")), f"Convergence{suffix}", _TYPE.PNG)
    allure.attach(curves_csv(result), f"Curves{suffix}", _TYPE.CSV)


def attach_sweeps(error: DeviceError) -> None:
    """What had been read when a rig or a device failed."""
    if len(error.sweeps):
        allure.attach(sweeps_csv(error.sweeps), "Sweeps before the error", _TYPE.CSV)
