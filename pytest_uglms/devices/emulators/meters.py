"""DMMs as their manuals describe them."""

from collections.abc import Callable

from pytest_uglms.devices.emulators.scpi import ScpiEmulator, choice, number, switch


class DmmEmulator(ScpiEmulator):
    """`probe` gives the volts at the leads."""

    def __init__(self, identity: str, probe: Callable[[], float]) -> None:
        super().__init__(identity)
        self.probe = probe
        self.range = 0.1
        self.on("[:SENSe]:FUNCtion[:ON]", lambda text: choice(text, '"VOLTage"', '"VOLT:DC"'))
        self.on("[:SENSe]:VOLTage[:DC]:RANGe", self._set_range)
        self.on(":READ?", self._read)

    def _set_range(self, text: str) -> None:
        volts = number(text, 0, 1000)
        self.range = min(name for name in (0.1, 1.0, 10.0, 100.0, 1000.0) if volts <= name)

    def _read(self, _: str) -> str:
        volts = self.probe()
        return f"{volts if abs(volts) <= 1.2 * self.range else 9.9e37:+.8E}"


class Keysight34465A(DmmEmulator):
    no_error = '+0,"No error"'

    def __init__(self, probe: Callable[[], float]) -> None:
        super().__init__("Keysight Technologies,34465A,EMULATED,A.03.01", probe)
        self.on("[:SENSe]:VOLTage[:DC]:NPLC", lambda text: number(text, 0.001, 100))
        self.on("[:SENSe]:VOLTage[:DC]:IMPedance:AUTO", switch)


class KeithleyDmm7510(DmmEmulator):
    no_error = '0,"No error;0;0 0"'

    def __init__(self, probe: Callable[[], float]) -> None:
        super().__init__("KEITHLEY INSTRUMENTS,MODEL DMM7510,EMULATED,1.7.7b", probe)
        self.on("[:SENSe]:VOLTage[:DC]:NPLCycles", lambda text: number(text, 0.0005, 12))
        self.on("[:SENSe]:VOLTage[:DC]:AZERo[:STATe]", switch)
