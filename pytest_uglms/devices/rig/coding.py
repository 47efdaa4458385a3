"""Turns a converter's words into codes that rise from 0."""

from dataclasses import dataclass

from pytest_uglms.arrays import Flags, Ints


@dataclass(frozen=True)
class Coding:
    """`width` is more than `bits` where the code is left-justified in a wider word."""

    bits: int
    width: int
    twos_complement: bool

    def __str__(self) -> str:
        kind = "two's complement" if self.twos_complement else "unsigned"
        place = f", left-justified in {self.width}" if self.width > self.bits else ""
        return f"{self.bits} bits, {kind}{place}"

    def misfits(self, words: Ints) -> Flags:
        """Two's complement may come as signed numbers, or as their unsigned bit patterns."""
        least = -(1 << (self.width - 1)) if self.twos_complement else 0
        return (words < least) | (words >= 1 << self.width)

    def decode(self, words: Ints) -> Ints:
        codes = words >> (self.width - self.bits)
        if self.twos_complement:
            return (codes + (1 << (self.bits - 1))) % (1 << self.bits)
        return codes
