"""Parts with one known defect, and a wrapper that disturbs or watches any part."""

import numpy as np

from pytest_uglms import Limits, SimulatedAdc

DATA_SHEET = Limits(inl=2.0, dnl=(-0.9, 1.0), no_missing_codes=True)


def plain_part(seed=0, bits=14, **others):
    return SimulatedAdc(bits, seed=seed, **{"noise": 1.0, **others})


def part_with_dnl(dnl, bit, seed=0, bits=14, **others):
    """Every carry into `bit` has this DNL, and no other carry has any."""
    weights = np.zeros(bits)
    for index in range(bits):
        weights[index] = weights[:index].sum() + 1 + (dnl if index == bit else 0)
    weights *= 2**bits / (weights.sum() + 1)
    return plain_part(seed, bits, weight_errors=weights - 2.0 ** np.arange(bits), **others)


class Disturbed:
    """`shift(volts, conversions so far, rng)` is added to the input, in LSB."""

    def __init__(self, part, shift=None, **members):
        self.bits, self.input_range = part.bits, part.input_range
        self.true_edges = part.true_edges
        self.sweeps = []
        self._part, self._shift, self._rng = part, shift, np.random.default_rng(0)
        self._count = 0
        vars(self).update(members)

    def convert(self, volts):
        self.sweeps.append(volts.copy())
        time = self._count + np.arange(len(volts))
        self._count += len(volts)
        lsb = (self.input_range[1] - self.input_range[0]) / 2**self.bits
        self.seen = volts + (self._shift(volts, time, self._rng) * lsb if self._shift else 0)
        return self._part.convert(self.seen)


class Split(Disturbed):
    """Offers a split start and fetch, and allows one sweep in flight."""

    pending = None

    def start_sweep(self, volts):
        assert self.pending is None
        self.pending = self.convert(volts)

    def fetch_sweep(self):
        codes, self.pending = self.pending, None
        return codes
