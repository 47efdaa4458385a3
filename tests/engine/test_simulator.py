import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pytest_uglms import ConfigError, SimulatedAdc


def test_an_ideal_part_steps_at_each_lsb():
    part = SimulatedAdc(8, (-1.0, 1.0), first_edge=0.5)
    assert_allclose(part.true_edges[1:], -1 + (np.arange(1, 256) - 0.5) / 128)


@pytest.mark.parametrize("seed", range(4))
def test_true_edges_are_where_the_bit_by_bit_search_steps(seed):
    part = SimulatedAdc(10, (0.5, 3.0), mismatch=0.1, offset=7, gain=-0.02, bow=3, seed=seed)
    edges, codes = part.true_edges[1:], np.arange(1, 1024)
    assert (part.convert(edges + 1e-9) >= codes).all()
    assert (part.convert(edges - 1e-9) < codes).all()


def test_a_light_top_bit_loses_the_codes_below_it():
    part = SimulatedAdc(8, weight_errors=[0] * 7 + [-2.5])
    seen = part.convert(np.linspace(0, 1, 10_000))
    assert set(range(256)) - set(seen.tolist()) == {126, 127}


def test_offset_gain_and_bow_have_the_stated_sizes():
    lsb = SimulatedAdc(12, offset=5, gain=0.01).true_edges * 4096
    assert_allclose(lsb[1:], 5 + 1.01 * np.arange(1, 4096))
    assert SimulatedAdc(12, bow=2).true_edges[2048] * 4096 == pytest.approx(2050, abs=1e-3)


def test_noise_has_the_stated_size_and_follows_the_seed():
    codes = [SimulatedAdc(12, noise=3, seed=s).convert(np.full(20_000, 0.4)) for s in (1, 1, 2)]
    assert codes[0].std() == pytest.approx(np.sqrt(9 + 1 / 12), rel=0.02)
    assert_array_equal(codes[0], codes[1])
    assert (codes[0] != codes[2]).any()


def test_the_source_rounds_to_its_grid():
    assert_array_equal(SimulatedAdc(8, source_step=0.25).convert([0.3, 0.4]), [64, 128])


@pytest.mark.parametrize("bits", [5, 21])
def test_bits_out_of_range(bits):
    with pytest.raises(ConfigError, match="from 6 to 20"):
        SimulatedAdc(bits)
