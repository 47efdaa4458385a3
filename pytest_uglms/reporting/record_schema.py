"""What a version 1 record must hold to be read. docs/records.md explains each key.

Unknown keys are ignored, so a release can add one without a new version. A key added after the
first release needs a default here, because old records must stay readable.
"""

from typing import Annotated, Any, Literal

from pydantic import (
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    Field,
    FiniteFloat,
    Strict,
    StrictBool,
)

from pytest_uglms.linearity.limits import Reference, Verdict
from pytest_uglms.reporting.packing import Encoding
from pytest_uglms.reporting.plain import to_float

MAX_SWEEPS = 2**22

_Figure = Annotated[float, Strict(), BeforeValidator(to_float)]
_Finite = Annotated[FiniteFloat, Strict()]
_Count = Annotated[int, Strict(), Field(ge=0)]
_Code = Annotated[int, Strict(), Field(ge=-1, le=2**20)]


class Packed(BaseModel):
    encoding: Encoding
    data: str


class StoredLimits(BaseModel):
    inl: tuple[_Finite, _Finite] | None
    dnl: tuple[_Finite, _Finite] | None
    no_missing_codes: StrictBool
    reference: Reference | None


class StoredCheck(BaseModel):
    kind: Literal["INL", "DNL", "missing codes"]
    verdict: Verdict
    code: _Code
    value: _Figure
    uncertainty: _Figure
    low: _Figure
    high: _Figure


class Curves(BaseModel):
    inl: Packed
    inl_uncertainty: Packed
    dnl_uncertainty: Packed


class History(BaseModel):
    code: Packed
    conversions: Packed
    innovation: Packed
    uncertainty: Packed
    trace: Packed
    surprised: Packed


class Heading(BaseModel):
    """Enough to tell which measurement a record is of."""

    part: str
    test: str
    index: _Count
    measured_at: AwareDatetime


class StoredResult(BaseModel):
    device: str
    simulated: StrictBool
    device_details: dict[str, str]
    bits: Annotated[int, Strict(), Field(ge=1, le=20)]
    input_range: tuple[_Finite, _Finite]

    verdict: Verdict | None
    reason: str
    fault: str | None
    findings: tuple[str, ...]
    limits: StoredLimits | None
    checks: tuple[StoredCheck, ...]

    offset_error: _Figure
    gain_error: _Figure
    noise: _Figure
    reference: Reference
    line: tuple[_Figure, _Figure]
    code_range: tuple[_Code, _Code] | None
    unreachable_codes: tuple[_Count, _Count]
    bit_weights: list[_Figure]

    method: str
    model: str
    settings: dict[str, Any]
    sweeps: Annotated[_Count, Field(le=MAX_SWEEPS)]
    stopped_by: str
    seconds: _Figure

    curves: Curves
    history: History
