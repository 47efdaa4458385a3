"""IIO over a temporary sysfs tree, with an AD5791-like DAC and a 12-bit converter."""

import pytest

from pytest_uglms import RigError
from pytest_uglms.devices.rig import iio
from tests.rigs.bench import CODES, LEVELS

STEP = 10 / 2**20
DAC = {
    "name": "ad5791",
    "out_voltage0_raw": 0,
    "out_voltage_scale": f"{1000 * STEP:.15f}",
    "out_voltage_offset": -(2**19),
    "out_voltage_powerdown": 1,
}
ADC = {
    "name": "ad7476",
    "label": "under-test",
    "in_voltage0_raw": 0,
    "in_voltage_scale": 1.0,
    "oversampling_ratio": 4,
}


class Tree:
    def __init__(self, root):
        self.root, self.driven, self.mask = root, [], 2**20 - 1
        self.dac, self.adc = self.add(7, DAC), self.add(2, ADC)

    def add(self, number, files):
        folder = self.root / f"iio:device{number}"
        folder.mkdir(parents=True)
        for name, value in files.items():
            (folder / name).write_text(f"{value}\n")
        return folder

    def dac_value(self, name):
        return float((self.dac / name).read_text())

    def react(self):
        """The kernel's part: mask the DAC's word, and let the converter follow the output."""
        word = int(self.dac_value("out_voltage0_raw")) & self.mask
        (self.dac / "out_voltage0_raw").write_text(f"{word}\n")
        if not self.dac_value("out_voltage_powerdown"):
            self.driven.append((word + self.dac_value("out_voltage_offset")) * STEP)
            (self.adc / "in_voltage0_raw").write_text(f"{int(1000 * self.driven[-1])}\n")


@pytest.fixture
def tree(bench, tmp_path, monkeypatch):
    tree, write = Tree(tmp_path / "sysfs"), iio._write
    monkeypatch.setattr(iio, "_write", lambda *arguments: (write(*arguments), tree.react()))
    bench.tables["source"] = {"driver": "iio", "device": "ad5791", "bits": 20, "sysfs": "sysfs"}
    bench.tables["source"] |= {"settle_seconds": 0, "full_scale_settle_seconds": 0}
    bench.tables["converter"] = {"driver": "iio", "device": "under-test", "sysfs": "sysfs"}
    return tree


def test_dac_drives_converter(bench, tree):
    with bench.mount() as adc:
        assert tree.driven == [0.0]  # Not -5 V, the word that it woke up with.
        assert adc.convert(LEVELS).tolist() == CODES
        assert adc.source_step == pytest.approx(STEP)
        assert adc.info.details["converter"] == "ad7476 (iio:device2, voltage0)"
        assert adc.info.details["converter oversampling_ratio"] == "4"
    assert tree.dac_value("out_voltage_powerdown") == 1
    assert tree.dac_value("out_voltage0_raw") == 2**19


def test_the_top_of_the_range_does_not_wrap(bench, tree):
    with bench.mount(input_range=(0.0, 5.0), bits=16) as adc:
        adc.convert([5.0])
        assert adc.level_range[1] == pytest.approx(5 - STEP, abs=1e-9)
    assert tree.driven == [0.0, 5 - STEP, 0.0]


def test_a_level_beyond_the_dac_is_refused(bench, tree):
    with bench.mount(input_range=(0.0, 10.0)) as adc, pytest.raises(RigError, match="cannot give"):
        adc.convert([6.0])
    assert set(tree.driven) == {0.0}


def test_too_many_bits_are_found_before_the_output_is_on(bench, tree):
    bench.tables["source"]["bits"] = 21
    with pytest.raises(RigError, match='check "bits"'), bench.mount(input_range=(0.0, 10.0)):
        pass
    assert not tree.driven


def test_a_fractional_offset_stays_within_the_safe_range(bench, tree):
    (tree.dac / "out_voltage_offset").write_text("-524288.4\n")
    with bench.mount() as adc:
        adc.convert([0.0, 4.096])
    assert 0 <= min(tree.driven) <= max(tree.driven) <= 4.096


def test_a_signed_differential_channel(bench, tree):
    (tree.adc / "in_voltage0-voltage1_raw").write_text("-2048\n")
    bench.tables["converter"] |= {"channel": "voltage0-voltage1", "coding": "twos-complement"}
    with bench.mount() as adc:
        assert adc.convert([0.0]).tolist() == [0]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"device": "ad7467"}, 'called "ad7467"; did you mean "ad7476"'),
        ({"channel": "voltage1"}, 'has no in_voltage1_raw; did you mean "voltage0"'),
        ({"sysfs": "empty"}, "there are none"),
        ({"device": "twin"}, '2 IIO devices are called "twin"'),
    ],
)
def test_a_device_that_is_not_there(bench, tree, keys, problem):
    tree.add(3, {"name": "twin"})
    tree.add(4, {"name": "twin"})
    bench.tables["converter"] |= keys
    with pytest.raises(RigError, match=problem), bench.mount():
        pass
    assert not tree.driven
