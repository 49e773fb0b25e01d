"""The weighted dominance count at the heart of Kendall's tau. Importing this imports numba.

Rows are met in the order of x and entered in a tree over the levels of y, which has a tier for
each hexadecimal digit of a level. A pair is counted at the one node where its two levels part, so
ties add exactly nothing, and small weights are never lost by subtracting large ones.
"""

import numpy as np

from pysurveyrank.arrays import Floats
from pysurveyrank.kernels.compiled import compiled
from pysurveyrank.kernels.indexing import Codes
from pysurveyrank.kernels.vectors import add_scaled, aligned, prefetch

DIGIT_BITS = np.uint64(4)
BRANCHES = 16
LAST_BRANCH = np.uint64(BRANCHES - 1)
ONE = np.uint64(1)
#: The node that a row will need is fetched this many rows ahead.
AHEAD = 12

_add_to_node = add_scaled(BRANCHES)

#: For a row entered at each branch, what a later row at each branch gets from it.
_SIGNS = np.sign(np.arange(BRANCHES) - np.arange(BRANCHES)[:, None]).astype(float).ravel()
_SQUARES = _SIGNS**2


def sweep(
    x: Codes,
    y: Codes,
    weights: Floats,
    starts: Codes,
    y_levels: Codes,
    squared: bool,
    backward: bool,
) -> Floats:
    """Give each row Σ w_j sign(y_i − y_j), or its square, over its block's rows with lower x.

    The rows are sorted by block and x. ``backward`` takes the rows with higher x instead.
    """
    widest = int(np.diff(y_levels).max())
    tree = aligned(widest + widest // (BRANCHES - 1) + 16 * BRANCHES)
    sums = np.empty(len(weights))
    pattern = _SQUARES if squared else _SIGNS
    _sweep(x, y, weights, starts, y_levels, pattern, -1 if backward else 1, tree, sums)
    return sums


@compiled
def _sweep(
    x: Codes,
    y: Codes,
    weights: Floats,
    starts: Codes,
    y_levels: Codes,
    pattern: Floats,
    step: int,
    tree: Floats,
    sums: Floats,
) -> None:
    for block in range(len(starts) - 1):
        base = np.uint64(y_levels[block])
        levels = np.uint64(y_levels[block + 1]) - base
        # The tiers lie one after the other, from the last digit up.
        top, used = levels, np.uint64(0)
        while top:
            top, used = top >> DIGIT_BITS, used + (top | LAST_BRANCH) + ONE
        for slot in range(used):
            tree[slot] = 0.0
        first, end = np.int64(starts[block]), np.int64(starts[block + 1])
        entered, stop = (first, end) if step > 0 else (end - 1, first - 1)
        for position in range(entered, stop, step):
            here = np.uint64(position)
            ahead = position + AHEAD * step
            coming = y[np.uint64(ahead if first <= ahead < end else position)] - base
            prefetch(tree, coming & ~LAST_BRANCH)
            prefetch(tree, coming | LAST_BRANCH)
            # Rows tied in x must not see each other, so they enter only when x moves on.
            while x[np.uint64(entered)] != x[here]:
                row = np.uint64(entered)
                level, top, tier, weight = y[row] - base, levels, np.uint64(0), weights[row]
                while top:
                    branch = level & LAST_BRANCH
                    _add_to_node(tree, tier + level - branch, pattern, branch << DIGIT_BITS, weight)
                    tier += (top | LAST_BRANCH) + ONE
                    level, top = level >> DIGIT_BITS, top >> DIGIT_BITS
                entered += step
            level, top, tier, total = y[here] - base, levels, np.uint64(0), 0.0
            while top:
                total += tree[tier + level]
                tier += (top | LAST_BRANCH) + ONE
                level, top = level >> DIGIT_BITS, top >> DIGIT_BITS
            sums[here] = total
