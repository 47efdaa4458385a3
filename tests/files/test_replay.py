import numpy as np
import pytest

from pytest_uglms import CaptureError, ConfigError, SimulatedAdc
from pytest_uglms.config.profile import load_profile
from pytest_uglms.devices.from_profile import replay
from tests.files.sweeps import CODES, VOLTS, load, table

DUTY = np.arange(0, 32768, 128)
LEVELS = np.repeat(VOLTS, 4)
REPEATS = np.repeat(CODES, 4) + np.tile([0, 1, 2, 3], len(CODES))


def recorded(low, high, input_range=(0.0, 3.0), **part):
    volts = np.linspace(low, high, 3000)
    codes = SimulatedAdc(12, input_range, noise=1.0, **part).convert(volts)
    return table("{v:.7f},{c}", codes=codes, volts=volts)


def test_answers_at_the_nearest_level_and_says_which(tmp_path):
    adc = load(tmp_path, table())
    assert adc.convert([1.004, 1.009, -5.0, 9.0]).tolist() == CODES[[80, 81, 0, 255]].tolist()
    assert adc.applied_levels.tolist() == [1.0, 1.0125, 0.0, 3.1875]
    assert adc.recorded_step == pytest.approx(0.0125)
    assert adc.level_range == (0.0, 3.1875)
    assert (adc.info.name, adc.info.simulated) == ("sweep", False)


def test_unread_samples_come_before_repeats(tmp_path):
    adc = load(tmp_path, table(codes=REPEATS, volts=LEVELS))
    first = adc.convert([1.0, 2.0, 1.0, 1.0])[[0, 2, 3]].tolist()
    ids = adc.sample_ids[[0, 2, 3]].tolist()
    second = adc.convert([1.0, 1.0]).tolist()
    assert sorted([*first, second[0]]) == REPEATS[320:324].tolist()
    assert len({*ids, adc.sample_ids[0]}) == 4
    assert (second[1], adc.sample_ids[1]) == (first[0], ids[0])


def test_first_samples_are_not_the_lowest(tmp_path):
    adc = load(tmp_path, table(codes=REPEATS, volts=LEVELS))
    assert np.mean(adc.convert(VOLTS) - CODES) == pytest.approx(1.5, abs=0.25)


def test_order_of_rows_does_not_matter(tmp_path):
    order = np.random.default_rng(0).permutation(len(LEVELS))
    rising = load(tmp_path, table(codes=REPEATS, volts=LEVELS))
    shuffled = load(tmp_path, table(codes=REPEATS[order], volts=LEVELS[order]))
    assert shuffled.convert(LEVELS).tolist() == rising.convert(LEVELS).tolist()
    assert shuffled.input_range == rising.input_range


@pytest.mark.parametrize(
    ("low", "high", "origin"),
    [(0, 3, "span"), (-0.5, 3.6, "line"), (0.9, 2.0, "line"), (0, 2.6, "line"), (-3, 9, "line")],
)
def test_range_is_inferred(tmp_path, low, high, origin):
    adc = load(tmp_path, recorded(low, high, bow=3, mismatch=0.02))
    assert adc.input_range == pytest.approx((0, 3), abs=0.01)
    assert adc.level_range == pytest.approx((max(low, 0), min(high, 3)), abs=0.01)
    assert adc.range_is_inferred
    assert origin in adc.info.details["input_range"]


def test_stated_range_is_kept_despite_gain_error(tmp_path):
    adc = load(tmp_path, recorded(0, 3, gain=0.08), input_range=(0, 3))
    assert adc.input_range == (0, 3)
    assert not adc.range_is_inferred


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{mv:.1f},{c}", 'input_unit="mV"'),
        ("{i},{c}", "input_counts=256"),
        ("-{v},{c}", "correct input_range"),
    ],
)
def test_stated_range_that_cannot_be_right(tmp_path, row, message):
    with pytest.raises(CaptureError, match=message):
        load(tmp_path, table(row), input_range=(0, 3.2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        table(volts=DUTY * 3.3 / 32768),
        table("{uv:.0f},{c}", "vin [uV],code", volts=DUTY * 3.3 / 32768),
        table("{v},{c},{c}", "", volts=DUTY),
    ],
    ids=["volts", "microvolts", "duty"],
)
def test_rp2040_profile_reads_volts_and_duty(tmp_path, text):
    (tmp_path / "board.csv").write_text(text)
    adc = replay(load_profile("rp2040"), tmp_path / "board.csv", name="board 1")
    assert adc.convert([1.65]).tolist() == [CODES[128]]
    assert (adc.input_range, adc.info.name) == ((0, 3.3), "board 1")


def test_builtin_profile_takes_another_range_with_a_warning(tmp_path):
    path = tmp_path / "bipolar.csv"
    path.write_text(recorded(-5, 5, input_range=(-5, 5)))
    with pytest.warns(UserWarning, match="do not fit an input_range of 0 to 3.3 V"):
        adc = replay(load_profile("sar12"), path)
    assert adc.input_range == pytest.approx((-5, 5), abs=0.01)
    with pytest.raises(CaptureError, match="give bits=12"):
        replay(load_profile("sar16"), path)
    with pytest.raises(ConfigError, match="name a profile"):
        replay(None, path)
