"""A SAR converter that decides bit by bit, and knows where its edges really are."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.devices.protocol import MAX_BITS, MIN_BITS, DeviceInfo
from pytest_uglms.errors import ConfigError
from pytest_uglms.jit import kernel


class SimulatedAdc:
    """One simulated part. The same arguments give the same part and the same noise.

    mismatch: relative standard deviation of a unit capacitor; bit i is made of 2**i of them.
    weight_errors: LSB added to each bit's weight on top of that, lowest bit first.
    noise: rms LSB at the input, drawn once for each conversion.
    offset: LSB by which every edge lies too high.
    gain: fraction by which the edges lie too far apart; 0.01 is 1 %.
    bow: LSB by which a parabola lifts the edges at mid-scale.
    first_edge: where the ideal first edge lies, 0.5 or 1 LSB.
    source_step: the grid in volts to which the source rounds each level.
    """

    def __init__(
        self,
        bits: int,
        input_range: tuple[float, float] = (0.0, 1.0),
        *,
        mismatch: float = 0.0,
        weight_errors: Sequence[float] = (),
        noise: float = 0.0,
        offset: float = 0.0,
        gain: float = 0.0,
        bow: float = 0.0,
        first_edge: float = 1.0,
        source_step: float | None = None,
        seed: int | Sequence[int] = 0,
        name: str | None = None,
    ) -> None:
        if not MIN_BITS <= bits <= MAX_BITS:
            raise ConfigError(f"bits should be from {MIN_BITS} to {MAX_BITS}, not {bits}")
        if len(weight_errors) > bits:
            raise ConfigError(f"weight_errors has more entries than the {bits} bits; shorten it")
        if not abs(bow) < 2**bits / 8:
            raise ConfigError(f"bow should be under an eighth of the range, not {bow} LSB")
        self.bits = bits
        self.input_range = input_range
        self.source_step = source_step
        self.info = DeviceInfo(name or f"{bits}-bit SAR", simulated=True)

        self._rng = np.random.default_rng(seed)
        units = 2.0 ** np.arange(bits)
        capacitors = units + mismatch * np.sqrt(units) * self._rng.standard_normal(bits)
        # The array divides the reference, so its total (with the terminating unit) is full scale.
        self._weights = capacitors * 2**bits / (capacitors.sum() + 1)
        self._weights[: len(weight_errors)] += weight_errors
        self._noise_lsb = noise
        self._bow_lsb = float(bow)
        self._lsb_volts = (input_range[1] - input_range[0]) / 2**bits
        self._zero_volts = input_range[0] + (offset + first_edge - 1) * self._lsb_volts
        self._unit_volts = self._lsb_volts * (1 + gain)

    def convert(self, volts: ArrayLike) -> Ints:
        levels = np.atleast_1d(np.asarray(volts, dtype=np.float64))
        if self.source_step:
            levels = np.round(levels / self.source_step) * self.source_step
        noisy = levels + self._rng.normal(0.0, self._noise_lsb * self._lsb_volts, len(levels))
        held = (noisy - self._zero_volts) / self._unit_volts
        codes = np.zeros(len(held), np.int64)
        _approximate(held, self._weights, self._bow_lsb, codes)
        return codes

    @property
    def true_edges(self) -> Floats:
        """The volts from which the output is at least c, for each code c; NaN for code 0."""
        trial = np.zeros(1)
        for weight in self._weights:
            trial = np.concatenate([trial, trial + weight])
        # The search keeps a higher bit as soon as it fits, which can skip the codes below.
        bent = np.minimum.accumulate(trial[::-1])[::-1]
        curvature = 4 * self._bow_lsb / 4**self.bits
        slope = 1 - curvature * 2**self.bits
        held = 2 * bent / (slope + np.sqrt(slope**2 + 4 * curvature * bent))
        edges: Floats = self._zero_volts + held * self._unit_volts
        edges[0] = np.nan
        return edges


@kernel
def _approximate(residues: Floats, weights: Floats, bow: float, codes: Ints) -> None:
    """Each bit is decided for all samples before the next, which vectorises."""
    full_scale = float(1 << len(weights))
    for sample in range(len(residues)):
        position = residues[sample] / full_scale
        residues[sample] -= 4 * bow * position * (1 - position)
    for bit in range(len(weights) - 1, -1, -1):
        weight = weights[bit]
        for sample in range(len(residues)):
            keep = residues[sample] >= weight
            residues[sample] -= weight if keep else 0.0
            codes[sample] = 2 * codes[sample] + keep
