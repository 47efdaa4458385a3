"""Packs an array into a short string, and restores it exactly.

Curves are whole multiples of 2**-16 LSB and change little from code to code, so their
differences compress well. docs/records.md gives the format.
"""

import base64
import zlib
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pytest_uglms.arrays import Floats

Encoding = Literal["delta-int32", "float64"]

# Part of the stored format, so it must not follow the result's resolution if that changes.
_STEPS_PER_UNIT = 2.0**16
_UNDEFINED = -(2**31)


def pack(array: ArrayLike) -> dict[str, str]:
    values = np.ascontiguousarray(array, dtype="<f8")
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values * _STEPS_PER_UNIT
        steps = scaled.astype("<i4")
    undefined = np.isnan(values)
    if not np.all(((steps == scaled) & (steps != _UNDEFINED)) | undefined):
        return {"encoding": "float64", "data": _compress(values.view(np.uint8), 8)}
    steps[undefined] = _UNDEFINED
    # A difference may wrap around; the running sum wraps back.
    steps[1:] -= steps[:-1].copy()
    return {"encoding": "delta-int32", "data": _compress(steps.view(np.uint8), 4)}


def unpack(encoding: Encoding, data: str, length: int) -> Floats:
    """Raises ValueError unless `data` holds exactly `length` values."""
    if encoding == "float64":
        return np.frombuffer(_expand(data, length, 8), "<f8").astype(np.float64)
    steps = np.cumsum(np.frombuffer(_expand(data, length, 4), "<i4"), dtype=np.int32)
    return np.where(steps == _UNDEFINED, np.nan, steps / _STEPS_PER_UNIT)


def _compress(octets: np.ndarray, item_size: int) -> str:
    # All first bytes, then all second bytes: the high ones hardly vary.
    planes = octets.reshape(-1, item_size).T.tobytes()
    return base64.b64encode(zlib.compress(planes, level=1)).decode()


def _expand(data: str, length: int, item_size: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        # The cap keeps a small crafted file from filling the memory.
        planes = inflater.decompress(base64.b64decode(data, validate=True), length * item_size + 1)
    except (ValueError, zlib.error):
        raise ValueError("is not base64 of zlib data, or fails its checksum") from None
    if len(planes) != length * item_size or not inflater.eof or inflater.unused_data:
        raise ValueError(f"does not hold {length:,} values")
    return np.frombuffer(planes, np.uint8).reshape(item_size, length).T.tobytes()
