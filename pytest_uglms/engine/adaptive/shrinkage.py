"""Errors that might be chance fade from the reported curve. Their doubt stays in the error bars."""

import numpy as np

from pytest_uglms.engine.adaptive.belief import Belief

_BOW_SIGMAS = 2.3
# Both err towards leaving a weight as it was measured.
_MISMATCH_ALLOWANCE, _EXCESS_ALLOWANCE = 1.5, 3.0


def discount_faint_bow(belief: Belief) -> tuple[Belief, bool]:
    """The belief with less of a doubtful bow, and whether the bow is clear."""
    index = belief.shape.bits + 1
    bow, variance = belief.state[index], belief.P[index, index]
    strength = float(bow**2 / variance) / _BOW_SIGMAS**2
    state = belief.state - belief.P[index] * (bow / variance / (1 + strength**2))
    return belief._replace(state=state), strength > 2


def discount_faint_weights(belief: Belief) -> Belief:
    """Mismatch grows as the root of a weight, so the upper bits tell what to expect of the lowest.

    A weight that stands clear of its own error bar keeps its value, whatever the others say.
    """
    bits = belief.shape.bits
    units = 2.0 ** np.arange(bits)
    rows = np.zeros((bits, belief.shape.size))
    rows[:, :bits] = np.eye(bits) - units[:, None] / units.sum()
    errors, cross = rows @ belief.state, belief.P @ rows.T
    covariance = rows @ cross
    per_unit = (errors**2 / units)[bits // 3 :].mean()
    expected = _MISMATCH_ALLOWANCE * per_unit * units + 1e-9
    expected += _EXCESS_ALLOWANCE * np.maximum(errors**2 - 4 * covariance.diagonal(), 0)
    pull = np.linalg.solve(covariance + np.diag(expected), errors)
    return belief._replace(state=belief.state - cross @ pull)
