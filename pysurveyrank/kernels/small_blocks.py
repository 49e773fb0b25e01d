"""Pair totals within blocks so small that listing their pairs is faster than sorting them."""

import numpy as np

from pysurveyrank.arrays import Floats
from pysurveyrank.kernels import threads
from pysurveyrank.kernels.compiled import compiled
from pysurveyrank.kernels.indexing import Codes
from pysurveyrank.kernels.pair_sums import Kernel

#: Listing pays up to about this many pairs a row.
MOST_PAIRS_PER_ROW = 200


def are_small(starts: Codes) -> bool:
    """Whether the blocks have few enough pairs."""
    sizes = np.diff(starts).astype(float)
    return bool((sizes**2).sum() <= 2 * MOST_PAIRS_PER_ROW * sizes.sum())


def block_totals(x: Codes, y: Codes, weights: Floats, starts: Codes, kernel: Kernel) -> Floats:
    """Give Σ_{i≠j} w_i w_j h_ij in each block of consecutive rows."""
    uses_x, uses_y = (
        kernel not in (Kernel.Y_DIFFERS, Kernel.ONE),
        kernel not in (Kernel.X_DIFFERS, Kernel.ONE),
    )
    discordant = -1.0 if kernel is Kernel.CONCORDANCE else 1.0
    totals, middle = np.zeros(len(starts) - 1), len(starts) // 2
    widest = int(np.diff(starts).max())

    def fill(at: slice) -> None:
        _list_pairs(
            x, y, weights, starts[at], uses_x, uses_y, discordant, totals[at], np.empty(widest)
        )

    threads.each(fill, (slice(0, middle + 1), slice(middle, None)), len(x))
    return totals


@compiled
def _list_pairs(
    x: Codes,
    y: Codes,
    weights: Floats,
    starts: Codes,
    uses_x: bool,
    uses_y: bool,
    discordant: float,
    totals: Floats,
    received: Floats,
) -> None:
    for block in range(len(starts) - 1):
        first, end = starts[block], starts[block + 1]
        xs, ys, ws = x[first:end], y[first:end], weights[first:end]
        total = running = 0.0
        for i in range(len(ws)):
            received[i], own_x, own_y, weight = 0.0, xs[i], ys[i], ws[i]
            if not (uses_x or uses_y):
                total, running = total + weight * running, running + weight
                continue
            # Each earlier row keeps its own sum, so that the loop runs in vector lanes.
            for j in range(i):
                tied = (uses_x & (xs[j] == own_x)) | (uses_y & (ys[j] == own_y))
                signed = weight if (xs[j] < own_x) == (ys[j] < own_y) else weight * discordant
                received[j] += 0.0 if tied else signed
        for i in range(len(ws)):
            total += ws[i] * received[i]
        totals[block] = 2 * total
