import io

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from matplotlib.text import Text

from pytest_uglms import ConfigError, Estimator, Limits, SimulatedAdc
from pytest_uglms.reporting import canvas
from pytest_uglms.reporting.lot import Lot
from pytest_uglms.reporting.lot_plot import plot_lot
from pytest_uglms.reporting.plots import plot_result
from tests.reporting.made_up import AWKWARD_NAMES, dead_result, make_result, summarize

pytestmark = pytest.mark.filterwarnings("error")


def words_in(figure):
    figure.canvas.draw()
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize(("bits", "kind"), [(18, "inl"), (18, "dnl"), (20, "inl")])
def test_a_one_code_spike_reaches_the_pixels(bits, kind):
    inl = np.zeros(2**bits)
    # The marker rings the larger spike, so the smaller one must show by itself.
    spike = 2**bits // 3
    inl[spike], inl[1000] = 0.8, -1.5
    figure = plot_result(make_result(bits=bits, inl=inl, sigma=0.0), kind)
    pixels = imread(io.BytesIO(canvas.to_png(figure)))[::-1, :, :3]

    def is_drawn(code):
        x, y = figure.axes[0].transData.transform((code, 0.7)).astype(int)
        return np.abs(pixels[y, x - 2 : x + 3] - to_rgb(canvas.BLUE)).max(axis=1).min() < 0.3

    assert is_drawn(spike)
    assert not is_drawn(spike + 2**bits // 50)


def test_the_inl_plot_marks_limits_band_and_worst_code():
    words = words_in(plot_result(make_result(2.5)))
    for expected in ("limit ±2.00", "±3σ", "+2.50 ± 0.05 LSB at code 128", "FAIL", "simulated"):
        assert expected in words


def test_the_marked_code_is_the_one_nearest_its_limit():
    inl = np.zeros(256)
    inl[50], inl[200] = 2.0, -0.75
    words = words_in(plot_result(make_result(inl=inl, limits=Limits(inl=(-1.0, 3.0)))))
    assert "at code 200" in words


@pytest.mark.parametrize(
    ("result", "kind", "words"),
    [
        (dead_result(), "inl", "No curve: the output is stuck"),
        (dead_result(), "convergence", "nothing converged"),
        (make_result(0.0, limits=None, sigma=0.0), "dnl", "+0.00 ± 0.00"),
        (make_result(limits=None, sigma=np.inf), "inl", "at code 128"),
        (make_result(limits=None, sigma=np.nan), "inl", "at code 128"),
        (make_result(), "convergence", "too large for the model"),
    ],
)
def test_odd_results_still_draw(result, kind, words):
    assert words in words_in(plot_result(result, kind))


def test_a_histograms_convergence_draws():
    result = Estimator(method="ramp").run(SimulatedAdc(6, noise=0.5))
    assert "LSB at the end" in words_in(plot_result(result, "convergence"))


def test_names_are_drawn_as_text():
    name = r"$\frac{1}{$ 部 ü" + "\x1b"
    assert r"$\frac{1}{$ \u90e8 ü\x1b" in words_in(plot_result(dead_result(device=name)))


def test_the_users_matplotlib_settings_neither_apply_nor_change():
    with matplotlib.rc_context({"text.usetex": True, "savefig.dpi": 10}):
        before = repr(matplotlib.rcParams)
        image = imread(io.BytesIO(canvas.to_png(plot_result(make_result()))))
        assert repr(matplotlib.rcParams) == before
    assert image.shape[1] == 1100


def test_an_unknown_plot_lists_the_known_ones():
    with pytest.raises(ConfigError, match="choose from inl, dnl, convergence"):
        plot_result(make_result(), "noise")


def test_the_lot_plot_counts_every_part_on_its_side_of_the_limit():
    lot = Lot(AWKWARD_NAMES[5])
    for number, peak in enumerate([1.0, 1.0, 1.99, 2.01, 3.0]):
        lot.add(summarize(make_result(peak), part=str(number)))
    figure = plot_lot(lot)
    assert "2 of 5 parts good" in words_in(figure)
    bars = figure.axes[0].patches
    red = [bar for bar in bars if bar.get_facecolor()[:3] == to_rgb(canvas.RED)]
    assert [sum(bar.get_height() for bar in some) for some in (bars, red)] == [5, 2]
