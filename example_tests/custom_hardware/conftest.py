"""Adds a source and a converter that rig files can name, and receives each result.

    pytest example_tests/custom_hardware --uglms-profile sar12 \\
        --uglms-rig example_tests/custom_hardware/rig.toml -rP

`Breadboard` stands in for a maker's library, so that this runs anywhere.
"""

from pytest_uglms import SimulatedAdc
from pytest_uglms.devices.rig.drivers import Converter, Source, SourceRange


class Breadboard:
    """An 18-bit DAC, wired to a 12-bit converter that answers in two's complement."""

    def __init__(self):
        self.dac_word, self.dac_enabled = 0, False
        self._adc = SimulatedAdc(12, (0.0, 3.3), mismatch=0.001, noise=0.6, first_edge=0.5)

    def sample(self):
        volts = 4.096 * self.dac_word / 2**18 if self.dac_enabled else 0.0
        return int(self._adc.convert([volts])[0]) - 2048


BOARD = Breadboard()


class BreadboardDac(Source):
    simulated = True  # Leave this out for real hardware.

    def __init__(self, reference_volts: float):  # Arguments are keys of [source].
        self.step = reference_volts / 2**18

    def connect(self):
        return "Breadboard DAC, revision B"

    def configure(self, low, high):
        return SourceRange(low=0.0, high=(2**18 - 1) * self.step, step=self.step)

    def set_level(self, volts):  # Always on the grid, and within the profile's safe range.
        BOARD.dac_word = round(volts / self.step)

    def switch_on(self):
        BOARD.dac_enabled = True

    def switch_off(self):
        BOARD.dac_enabled = False


class BreadboardAdc(Converter):
    simulated = True

    def connect(self):
        return "Breadboard ADC"

    def read(self, count):  # The words as they come; the rig file gives their coding.
        return [BOARD.sample() for _ in range(count)]


def pytest_uglms_sources():
    return {"breadboard-dac": BreadboardDac}


def pytest_uglms_converters():
    return {"breadboard-adc": BreadboardAdc}


def pytest_uglms_result(result, part_id):
    print(f"to the database: {part_id}, INL {result.inl_max:.2f} LSB, {result.verdict}")
