"""A matrix product in which no column's digits depend on its place or its neighbours."""

import numpy as np

from stratlearn_z.base._arrays import Floats
from stratlearn_z.base._compiled import compiled

TILE = 4  # rows and terms worked at once: their 16 weights fit in the processor's registers
CACHE_LINE = 64  # bytes


def product(weights: Floats, x: Floats) -> Floats:
    """weights @ x, in the precision of x, for a small matrix and x of shape (inputs, galaxies).

    BLAS sums in another order at the edges of its tiles, so a galaxy's last digits would depend on
    its place in a block. Here every sum runs from its first term to its last.
    """
    rows, terms = weights.shape
    if terms != len(x):
        raise ValueError(f"Cannot multiply shapes {weights.shape} and {x.shape}.")
    padded = np.zeros((rows + -rows % TILE, terms + -terms % TILE), x.dtype)
    padded[:rows, :terms] = weights
    # Rows that begin on a cache line are a third faster, here and as the next product's input.
    size = len(padded) * x.shape[1]
    room = np.zeros(size + CACHE_LINE, x.dtype)
    start = -room.ctypes.data % CACHE_LINE // x.itemsize
    result = room[start : start + size].reshape(len(padded), x.shape[1])
    _accumulate(padded, np.ascontiguousarray(x), result)
    return result[:rows]


@compiled
def _accumulate(w: Floats, x: Floats, y: Floats) -> None:
    last = len(x) - 1  # a padded term has weight 0, so any row of x will do for it
    for i in range(0, w.shape[0], TILE):
        y0, y1, y2, y3 = y[i], y[i + 1], y[i + 2], y[i + 3]
        for k in range(0, w.shape[1], TILE):
            x0, x1, x2, x3 = x[k], x[min(k + 1, last)], x[min(k + 2, last)], x[min(k + 3, last)]
            a0, a1, a2, a3 = w[i, k], w[i, k + 1], w[i, k + 2], w[i, k + 3]
            b0, b1, b2, b3 = w[i + 1, k], w[i + 1, k + 1], w[i + 1, k + 2], w[i + 1, k + 3]
            c0, c1, c2, c3 = w[i + 2, k], w[i + 2, k + 1], w[i + 2, k + 2], w[i + 2, k + 3]
            d0, d1, d2, d3 = w[i + 3, k], w[i + 3, k + 1], w[i + 3, k + 2], w[i + 3, k + 3]
            for n in range(x.shape[1]):
                p, q, r, s = x0[n], x1[n], x2[n], x3[n]
                y0[n] = y0[n] + a0 * p + a1 * q + a2 * r + a3 * s
                y1[n] = y1[n] + b0 * p + b1 * q + b2 * r + b3 * s
                y2[n] = y2[n] + c0 * p + c1 * q + c2 * r + c3 * s
                y3[n] = y3[n] + d0 * p + d1 * q + d2 * r + d3 * s
