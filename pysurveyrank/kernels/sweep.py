"""The weighted dominance count at the heart of Kendall's tau. Importing this imports numba.

Rows are met in the order of x and entered in a tree over the levels of y, which has a tier for
each hexadecimal digit of a level. A pair is counted at the one node where its two levels part, so
ties add exactly nothing, and small weights are never lost by subtracting large ones.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pysurveyrank.arrays import Floats
from pysurveyrank.kernels.compiled import compiled
from pysurveyrank.kernels.indexing import Codes

DIGIT_BITS = np.uint64(4)
BRANCHES = 16
LAST_BRANCH = np.uint64(BRANCHES - 1)
ONE = np.uint64(1)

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
    tree = np.empty(widest + widest // (BRANCHES - 1) + 16 * BRANCHES)
    # A node that straddles cache lines is slower to update.
    aligned = tree[-tree.ctypes.data % 64 // 8 :]
    sums = np.empty(len(weights))
    pattern = _SQUARES if squared else _SIGNS
    _sweep(x, y, weights, starts, y_levels, pattern, -1 if backward else 1, aligned, sums)
    return sums


def _node_update(context: Any, tree: Any, node: Any, pattern: Any, row: Any, weight: Any) -> Any:
    """``tree[node:][:16] += weight * pattern[row:][:16]`` as one vector operation.

    Written as a loop, numba unrolls it into scalar code that takes four times as long.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), BRANCHES)

        def address(at: int) -> Any:
            array = context.make_array(signature.args[at])(context, builder, arguments[at])
            return builder.bitcast(
                builder.gep(array.data, [arguments[at + 1]]), vector.as_pointer()
            )

        weights = ir.Constant(vector, None)
        for lane in range(BRANCHES):
            weights = builder.insert_element(weights, arguments[4], ir.IntType(32)(lane))
        target, change = address(0), builder.fmul(weights, builder.load(address(2), align=8))
        builder.store(builder.fadd(builder.load(target, align=8), change), target, align=8)

    return types.void(tree, node, pattern, row, weight), generate


_add_to_node: Any = intrinsic(_node_update)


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
