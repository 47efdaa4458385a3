"""Hooks that add drivers which rig files can name. The built-in drivers use them too.

Each returns a mapping from a name to a class. The other keys of the rig file's table are the
keyword arguments of that class. A name given here wins over a built-in one.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from pytest_uglms.devices.rig.drivers import Converter, Dmm, Source

hookspec = pluggy.HookspecMarker("pytest")


@hookspec
def pytest_uglms_sources() -> "Mapping[str, type[Source]] | None":
    """The drivers that `driver` in a rig file's [source] table may name."""


@hookspec
def pytest_uglms_converters() -> "Mapping[str, type[Converter]] | None":
    """The drivers that `driver` in a rig file's [converter] table may name."""


@hookspec
def pytest_uglms_dmms() -> "Mapping[str, type[Dmm]] | None":
    """The drivers that `driver` in a rig file's [dmm] table may name."""
