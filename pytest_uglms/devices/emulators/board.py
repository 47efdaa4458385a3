"""A microcontroller that serves a converter, by the protocol in docs/firmware.md."""

from collections.abc import Callable

import numpy as np

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.devices.emulators.scpi import ScpiEmulator, number

_BUFFER_WORDS = 4096


class BoardEmulator(ScpiEmulator):
    """`probe` gives the volts at the input, and `convert` the words for some volts."""

    def __init__(self, convert: Callable[[Floats], Ints], probe: Callable[[], float]) -> None:
        super().__init__("pytest-uglms,ADC board,EMULATED,1")
        self.convert, self.probe = convert, probe
        self.block_word = ">u2"
        self._triggered: list[float] | None = None
        self.on(":READ?", lambda count: _text(self._read(count)))
        self.on(":BLOCk?", lambda count: self._block(self._read(count)))
        self.on(":ARM?", self._arm)
        self.on(":FETCh?", self._fetch)

    def trigger(self) -> None:
        """A pulse on the trigger wire."""
        if self._triggered is not None and len(self._triggered) < _BUFFER_WORDS:
            self._triggered.append(self.probe())

    def _read(self, count: str) -> Ints:
        return self.convert(np.full(int(number(count or "1", 1, _BUFFER_WORDS)), self.probe()))

    def _arm(self, _: str) -> str:
        self._triggered = []
        return "1"

    def _fetch(self, _: str) -> str:
        held, self._triggered = self._triggered, None
        return _text(self.convert(np.array(held))) if held else ""

    def _block(self, words: Ints) -> bytes:
        payload = words.astype(self.block_word).tobytes()
        return f"#{len(str(len(payload)))}{len(payload)}".encode() + payload


def _text(words: Ints) -> str:
    return ",".join(map(str, words.tolist()))
