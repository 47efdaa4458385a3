"""How to read a capture: the keys of a profile's [capture], and the arguments of ReplayAdc."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from pytest_uglms.validation import Integer, Schema

Column = str | int


class CaptureOptions(Schema):
    """None leaves a question to the file itself. docs/captures.md explains each option."""

    input_column: Column | None = None
    code_column: tuple[Column, ...] | None = None
    input_unit: Literal["V", "mV", "uV", "nV"] | None = None
    input_counts: Annotated[Integer, Field(ge=2)] | None = None
    infer_range: bool = False

    coding: Literal["unsigned", "signed", "twos-complement"] | None = None
    shift: Annotated[Integer, Field(ge=0, le=26)] | None = None
    code_base: Literal[2, 10, 16] | None = None
    ignore_codes: tuple[Integer, ...] = ()

    encoding: str | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    skip_lines: Annotated[Integer, Field(ge=0)] = 0
    last_line: Literal["keep", "drop"] | None = None

    @field_validator("input_column", mode="before")
    @classmethod
    def _name_or_position(cls, column: object) -> object:
        is_position = type(column) is int and column >= 0
        if not (column is None or is_position or isinstance(column, str)):
            raise ValueError("should be a column's name, or its position counted from 0")
        return column

    @field_validator("code_column", mode="before")
    @classmethod
    def _one_or_many(cls, columns: Any) -> object:
        if columns is None:
            return None
        many = list(columns) if isinstance(columns, list | tuple | range) else [columns]
        if not many or None in many:
            raise ValueError("should be one column or a list of them")
        return tuple(cls._name_or_position(column) for column in many)

    @field_validator("ignore_codes", mode="before")
    @classmethod
    def _list_of_codes(cls, codes: object) -> object:
        many = list(codes) if isinstance(codes, list | tuple | set) else [codes]
        if not all(type(code) is int and abs(code) < 2**53 for code in many):
            raise ValueError("should be a list of whole numbers")
        return many

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "0".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError('should be the name of a text encoding, such as "cp1252"') from None
        return name
