"""Each kernel against its NumPy twin."""

from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pytest_uglms.engine import all_codes, kalman, selection
from pytest_uglms.engine.edge_reading import fill_chances, solve_edge
from pytest_uglms.engine.model import Shape, edge_owner, find_gaps, jacobians
from tests.engine.twins import dense_jacobian, irregular_shape, random_covariance, variances

PLAIN = [Shape.plain(6, 0), Shape.plain(9, 2), Shape.plain(12, 0), Shape.plain(13, 3)]
SHAPES = [*PLAIN, irregular_shape(8), irregular_shape(12)]
# Within a block the carrier is taken as straight, which is good to this share of its size.
CHORD = 3e-4


def over(shapes):
    return pytest.mark.parametrize("shape", shapes, ids=lambda s: f"{s.bits} bits, {s.describe()}")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@over(SHAPES)
def test_jacobians(shape):
    assert_allclose(jacobians(shape, np.arange(2**shape.bits)), dense_jacobian(shape), atol=1e-12)


@over(SHAPES)
def test_thresholds_of_all_codes(shape, rng):
    state, found = rng.standard_normal(shape.size), np.empty(2**shape.bits)
    all_codes.fill_thresholds(shape, state, found)
    assert_allclose(found, dense_jacobian(shape) @ state, atol=CHORD)


@over(SHAPES)
def test_variances_from_a_line(shape, rng):
    P, found = random_covariance(rng, shape.size), np.empty(2**shape.bits)
    line = rng.standard_normal((2, shape.size)) / [[1], [2**shape.bits]]
    all_codes.fill_variances(shape, P, line, 0.5, found)
    H = dense_jacobian(shape) - line[0] - np.arange(len(found))[:, None] * line[1]
    assert_allclose(found, 0.5 + variances(H, P), rtol=CHORD)


@over(SHAPES)
def test_variances_of_widths(shape, rng):
    P, found = random_covariance(rng, shape.size), np.empty(2**shape.bits)
    all_codes.fill_width_variances(shape, P, 0.5, found)
    # The kernel leaves out the slight slope of smooth terms.
    slope_error = 40 / 2**shape.bits if shape.order > 1 else 1e-12
    expected = 0.5 + variances(np.diff(dense_jacobian(shape), axis=0), P)
    assert_allclose(found[:-1], expected, rtol=slope_error)


@pytest.mark.parametrize("mismatch", [0.02, 0.1, 0.25])
def test_an_edge_is_the_lowest_threshold_from_its_code_up(mismatch, rng):
    shape = Shape(9, 1, irregular_shape(9).features[:3])
    weights = mismatch * np.sqrt(2.0 ** np.arange(9)) * rng.standard_normal(9)
    state, row = np.array([*weights, 0.0, 2.5, 1.5, -3.0]), np.empty(shape.size)
    thresholds = np.arange(512) + dense_jacobian(shape) @ state
    edges = np.minimum.accumulate(thresholds[::-1])[::-1]
    assert (edges < thresholds).any()

    gaps = find_gaps(shape, state)
    owners = [edge_owner(shape, state, code, gaps, row) for code in range(512)]
    assert_allclose(thresholds[owners], edges)
    table = np.array([thresholds - np.arange(512), np.ones(512), np.ones(512)])
    all_codes.close_gaps(table, 0, 511)
    assert_allclose(table[0] + np.arange(512), edges)


def test_projection_and_outer_product(rng):
    P, j, v = random_covariance(rng, 19), rng.standard_normal(19), np.empty(19)
    assert kalman.project(P, j, v) == pytest.approx(j @ P @ j)
    assert_allclose(v, P @ j)
    expected = P - 0.3 * np.outer(v, v)
    kalman.add_outer(P, v, -0.3)
    assert_allclose(P, expected)
    expected += 0.2 * np.outer(j, j)
    assert kalman.add_outer_then_project(P, j, 0.2, j, v) == pytest.approx(j @ expected @ j)
    assert_allclose(P, expected)


def fresh_gains(shape, P, first=0):
    gains = selection.Gains.blank(shape)
    selection.recompute(gains, shape, P, first, 2**shape.bits - 1)
    return gains


@over(PLAIN)
def test_q_follows_both_kinds_of_update(shape, rng):
    H, P = dense_jacobian(shape), random_covariance(rng, shape.size)
    gains = fresh_gains(shape, P)
    v, added = rng.standard_normal(shape.size), rng.random(shape.size)
    selection.follow_outer(gains, shape.bits, v, 0.4)
    assert_allclose(gains.Q.ravel(), variances(H, P) + 0.4 * (H @ v) ** 2, rtol=CHORD)
    selection.follow_diagonal(gains, shape.bits, added)
    P += 0.4 * np.outer(v, v) + np.diag(added)
    assert_allclose(gains.Q.ravel(), variances(H, P), rtol=CHORD)


@over(PLAIN)
def test_selection_takes_the_largest_gain(shape, rng):
    H, P = dense_jacobian(shape), random_covariance(rng, shape.size)
    gains, state = fresh_gains(shape, P, first=5), np.zeros(shape.size)
    for _ in range(30):
        code, Q = selection.select(gains, shape, state, 0), variances(H, P)
        assert code >= 5
        assert Q[code] == pytest.approx(Q[5:].max(), rel=CHORD)
        selection.add_outer_to_both(gains, shape.bits, P, P @ H[code], -1 / (Q[code] + 1))


def test_selection_leaves_out_missing_codes():
    shape = Shape.plain(8, 0)
    P = np.diag([1.0] * 7 + [0.0, 1.0])
    P[:7, 7] = P[7, :7] = -0.01  # makes 127 the least certain code
    state = np.zeros(shape.size)
    assert selection.select(fresh_gains(shape, P), shape, state, 0) == 127
    state[7] = -3.5
    assert selection.select(fresh_gains(shape, P), shape, state, 0) == 255


def test_chances_are_the_normal_distribution():
    levels, chances, normal = np.linspace(-9, 9, 200), np.empty(200), NormalDist(0.3, 1.5)
    total, density = fill_chances(levels, 0.3, 1.5, chances)
    assert_allclose(chances, [normal.cdf(level) for level in levels], atol=3e-7)
    assert total == pytest.approx(chances.sum())
    assert density == pytest.approx(sum(map(normal.pdf, levels)), rel=1e-5)


@pytest.mark.parametrize("above", [10, 64, 101])
def test_the_solved_edge_explains_the_count(above):
    levels = np.linspace(-1, 1, 128)
    edge = solve_edge(levels, above, 0.5, np.empty(128))
    assert sum(map(NormalDist(edge, 0.5).cdf, levels)) == pytest.approx(above, abs=0.05)
