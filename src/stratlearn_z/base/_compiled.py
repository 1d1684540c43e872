"""Loops that Numba compiles on first use and keeps on disk, and the matrix product among them."""

from collections.abc import Callable
from functools import cache, wraps
from threading import Lock
from typing import Any

import numpy as np

from stratlearn_z.base._arrays import Floats

TILE = 4  # rows and terms worked at once: their 16 weights fit in the processor's registers
STRIP = 512  # columns worked at once, so that they stay in the cache from row to row
CACHE_LINE = 64  # bytes
TANH_RANGE = 8.0  # beyond it, tanh is 1 in single precision


def compiled(loop: Callable[..., None], *, any_order: bool = False) -> Callable[..., None]:
    """The loop as machine code that frees other threads to run. It fills arrays that it is given.

    Nothing checks its indices. Each new type or layout of an argument is compiled anew.
    With `any_order`, sums may be regrouped, which lets one along a row use vector instructions.
    """
    maths = {"contract", "reassoc"} if any_order else {"contract"}  # NaN keeps its meaning
    first_use = Lock()

    @cache
    def kernel(on_disk: bool) -> Callable[..., None]:
        from numba import njit  # slow to import, and many commands never estimate

        return njit(loop, cache=on_disk, nogil=True, error_model="numpy", fastmath=maths)

    on_disk = True

    @wraps(loop)
    def run(*arguments: Any) -> None:
        nonlocal on_disk
        try:
            with first_use:
                chosen = kernel(on_disk)
            chosen(*arguments)
        except (RuntimeError, OSError):  # no folder is writable, or its disk is full
            on_disk = False
            kernel(False)(*arguments)

    return run


def _tanh_ratio(terms: int) -> list[tuple[np.float32, ...]]:
    """P and Q, highest power first: t P(t^2) / Q(t^2) = t / (1 + t^2 / (3 + t^2 / (5 + ...)))."""
    p, q = np.zeros(1), np.ones(1)
    for odd in range(2 * terms - 1, 0, -2):
        p, q = q, np.polyadd(odd * q, np.append(p, 0))
    return [tuple(np.trim_zeros(own / q[-1], "f").astype(np.float32)) for own in (p, q)]


_ABOVE, _BELOW = _tanh_ratio(13)  # of equal length, and right to 1e-6 within the range


def product(weights: Floats, x: Floats, bias: Floats | float = 0, *, silu: bool = False) -> Floats:
    """a = weights @ x + bias in single precision, for a small matrix and x (inputs, galaxies).

    With `silu`, a network's hidden layer: a (1 + tanh a).

    BLAS sums in another order at the edges of its tiles, so a galaxy's last digits would depend on
    its place in a block. Here every sum runs from its first term to its last.
    """
    rows, terms = weights.shape
    if terms != len(x):
        raise ValueError(f"Cannot multiply shapes {weights.shape} and {x.shape}.")
    padded = np.zeros((rows + -rows % TILE, terms + -terms % TILE + 1), np.float32)
    padded[:rows, :terms], padded[:rows, -1] = weights, bias
    # Rows that begin on a cache line are a third faster, here and as the next product's input.
    size = len(padded) * x.shape[1]
    room = np.empty(size + CACHE_LINE, np.float32)
    start = -room.ctypes.data % CACHE_LINE // room.itemsize
    result = room[start : start + size].reshape(len(padded), x.shape[1])
    _accumulate(padded, np.ascontiguousarray(x, np.float32), result, silu)
    return result[:rows]


@compiled
def _accumulate(w: Floats, x: Floats, y: Floats, silu: bool) -> None:
    last = len(x) - 1  # a padded term has weight 0, so any row of x will do for it
    for first in range(0, x.shape[1], STRIP):
        # Numba would test a signed index for being negative, which prevents vector instructions.
        start, stop = np.uintp(first), np.uintp(min(first + STRIP, x.shape[1]))
        for i in range(0, len(w), TILE):
            for j in range(i, i + TILE):
                for n in range(start, stop):
                    y[j, n] = w[j, -1]
            y0, y1, y2, y3 = y[i], y[i + 1], y[i + 2], y[i + 3]
            for k in range(0, len(x), TILE):
                x0, x1 = x[k], x[min(k + 1, last)]
                x2, x3 = x[min(k + 2, last)], x[min(k + 3, last)]
                a0, a1, a2, a3 = w[i, k], w[i, k + 1], w[i, k + 2], w[i, k + 3]
                b0, b1, b2, b3 = w[i + 1, k], w[i + 1, k + 1], w[i + 1, k + 2], w[i + 1, k + 3]
                c0, c1, c2, c3 = w[i + 2, k], w[i + 2, k + 1], w[i + 2, k + 2], w[i + 2, k + 3]
                d0, d1, d2, d3 = w[i + 3, k], w[i + 3, k + 1], w[i + 3, k + 2], w[i + 3, k + 3]
                if a0 == b0 == c0 == d0 == 0 and not w[i : i + TILE, k : k + TILE].any():
                    continue  # as in half of a triangular matrix
                for n in range(start, stop):
                    p, q, r, s = x0[n], x1[n], x2[n], x3[n]
                    y0[n] = y0[n] + a0 * p + a1 * q + a2 * r + a3 * s
                    y1[n] = y1[n] + b0 * p + b1 * q + b2 * r + b3 * s
                    y2[n] = y2[n] + c0 * p + c1 * q + c2 * r + c3 * s
                    y3[n] = y3[n] + d0 * p + d1 * q + d2 * r + d3 * s
            for j in range(i, i + TILE if silu else i):
                for n in range(start, stop):
                    t = min(max(y[j, n], np.float32(-TANH_RANGE)), np.float32(TANH_RANGE))
                    square, above, below = t * t, _ABOVE[0], _BELOW[0]
                    for m in range(1, len(_ABOVE)):
                        above, below = above * square + _ABOVE[m], below * square + _BELOW[m]
                    y[j, n] += y[j, n] * (t * above / below)
