"""The model written the slow and obvious way, with a dense Jacobian."""

import numpy as np
from numpy.polynomial import legendre

from pytest_uglms.engine.model import BOX, HAT, Shape


def dense_jacobian(shape):
    codes = np.arange(2**shape.bits)
    columns = [codes >> bit & 1 for bit in range(shape.bits)] + [np.ones(len(codes))]
    place = 2 * codes / len(codes) - 1
    columns += [legendre.Legendre.basis(order)(place) for order in range(2, shape.order + 1)]
    for kind, start, stop in shape.features:
        if kind == BOX:
            columns.append((start <= codes) & (codes < stop))
        else:
            columns.append(np.interp(codes, [start, (start + stop) / 2, stop], [0, 1, 0]))
    return np.array(columns, dtype=float).T


def variances(H, P):
    return np.einsum("ci,ik,ck->c", H, P, H)


def random_covariance(rng, size):
    root = rng.standard_normal((size, size))
    return root @ root.T / size + 0.1 * np.eye(size)


def irregular_shape(bits):
    top = 2**bits
    features = [
        (BOX, top // 4, top // 2),
        (BOX, 37, 38),
        (BOX, top // 3, top // 3 + 9),
        (HAT, top // 2, top // 2 + top // 8),
        (HAT, -top // 8, top // 8),
    ]
    return Shape(bits, 3, np.array(features))
