"""The package's errors. Each message names the cause and the fix."""

from collections.abc import Sequence


class UglmsError(Exception):
    """Base of every error that this package raises."""


class ConfigError(UglmsError, ValueError):
    """A setting, limit, marker, profile or rig file is wrong."""


class CaptureError(UglmsError, ValueError):
    """A recorded sweep cannot be read, or can be read in more than one way."""


class RecordError(UglmsError):
    """A result record cannot be written or read."""


class DeviceError(UglmsError):
    """A device broke the protocol, so its readings say nothing about the part."""

    #: (volts, codes) of each sweep that had finished. The estimator fills this in.
    sweeps: Sequence[tuple[Sequence[float], Sequence[int]]] = ()


class DeadDeviceError(DeviceError):
    """The output ignores the input, and the run had no limits through which to fail it."""


class RigError(DeviceError):
    """An instrument or its connection failed. The part may well be good."""
