"""The drivers that ship with the package, offered through the same hooks as anyone's."""

from collections.abc import Mapping
from typing import Any

import pluggy

from pytest_uglms.devices.rig.drivers import Converter, Dmm, Source
from pytest_uglms.devices.rig.iio import IioConverter, IioSource
from pytest_uglms.devices.rig.presets import DMM_PRESETS, SOURCE_PRESETS
from pytest_uglms.devices.rig.scpi_dmm import ScpiDmm
from pytest_uglms.devices.rig.scpi_source import ScpiSource
from pytest_uglms.devices.rig.visa_converter import VisaConverter

hookimpl = pluggy.HookimplMarker("pytest")


@hookimpl(trylast=True)
def pytest_uglms_sources() -> dict[str, type[Source]]:
    return {**_with_presets(ScpiSource, SOURCE_PRESETS), "scpi": ScpiSource, "iio": IioSource}


@hookimpl(trylast=True)
def pytest_uglms_converters() -> dict[str, type[Converter]]:
    return {"visa": VisaConverter, "iio": IioConverter}


@hookimpl(trylast=True)
def pytest_uglms_dmms() -> dict[str, type[Dmm]]:
    return {**_with_presets(ScpiDmm, DMM_PRESETS), "scpi": ScpiDmm}


def _with_presets(driver: type, presets: Mapping[str, object]) -> dict[str, Any]:
    return {name: type(name, (driver,), {"preset": preset}) for name, preset in presets.items()}
