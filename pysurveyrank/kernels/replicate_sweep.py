"""Pair totals for eight replicates at a time, one in each lane of a vector. Imports numba.

Rows are met in the order of x and entered in a binary tree over the levels of y. A tree of vectors
over a million levels would not stay in the cache, so the levels are cut into bands: one sweep
counts the pairs in different bands, and another the pairs within each band.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pysurveyrank.arrays import Floats
from pysurveyrank.kernels import threads
from pysurveyrank.kernels.compiled import compiled
from pysurveyrank.kernels.indexing import Codes, gather, group_stably
from pysurveyrank.kernels.pair_sums import Kernel, simplest
from pysurveyrank.kernels.ranking import Ranking
from pysurveyrank.kernels.vectors import add_product, add_scaled, aligned, prefetch

LANES = 8
#: A tree with more tiers than this is split in two.
MOST_TIERS = 10
AHEAD = 16

_add, _add_product = add_scaled(LANES), add_product(LANES)


class Route(NamedTuple):
    """The rows in the order of a sweep, with their x and their leaf in a tree of so many tiers."""

    rows: Codes
    x: Codes
    leaves: Codes
    #: Where each band starts, and the end.
    starts: Codes
    tiers: int


class ReplicateTotals:
    """The totals over all pairs, with the sorting done once for every replicate."""

    def __init__(self, x: Ranking, y: Ranking) -> None:
        self.x, self.y = x, y
        self.whole = np.array([0, len(x.codes)], np.uint32)
        self._margins: dict[Kernel, Route] = {}

    @cached_property
    def _routes(self) -> list[Route]:
        x, y = self.x, self.y
        tiers = max(y.count - 1, 1).bit_length()
        inner = tiers // 2 if tiers > MOST_TIERS else 0
        band, within = np.divmod(y.codes, np.uint32(1 << inner))
        plan = [(x.order, self.whole, band, tiers - inner)]
        if inner:
            plan.append((*group_stably(x.order, band, 1 << (tiers - inner)), within, inner))
        return [
            Route(rows, gather(x.codes, rows), gather(leaves, rows), starts, depth)
            for rows, starts, leaves, depth in plan
        ]

    def _margin(self, kernel: Kernel) -> Route:
        """With no tiers, a sweep counts every pair that differs in what it is sorted by."""
        if kernel not in self._margins:
            rows = levels = np.arange(len(self.x.codes), dtype=np.uint32)
            if kernel is not Kernel.ONE:
                side = self.x if kernel is Kernel.X_DIFFERS else self.y
                rows, levels = side.order, gather(side.codes, side.order)
            self._margins[kernel] = Route(rows, levels, np.zeros_like(rows), self.whole, 0)
        return self._margins[kernel]

    def totals(self, weights: Floats, kernels: Sequence[Kernel]) -> Floats:
        """Give kernels × replicates, from weights that are rows × replicates."""
        kernels = [simplest(kernel, self.x, self.y) for kernel in kernels]
        tasks = [
            (kernel, route)
            for kernel in dict.fromkeys(kernels)
            for route in (self._routes if kernel <= Kernel.UNTIED else [self._margin(kernel)])
        ]
        size, count = weights.shape
        lanes, totals = aligned(size * LANES), np.zeros((len(Kernel), count + LANES))

        def sweep(task: tuple[Kernel, Route]) -> Floats:
            kernel, route = task
            tree, sums = aligned(LANES << (route.tiers + 1)), np.zeros((route.tiers + 1) * LANES)
            _sweep(*route, -1.0 if kernel is Kernel.CONCORDANCE else 1.0, lanes, tree, sums)
            return np.asarray(2 * sums.reshape(-1, LANES)[bool(route.tiers) :].sum(axis=0))

        for start in range(0, count, LANES):
            _interleave(weights[:, start : start + LANES], lanes)
            for (kernel, _), found in zip(tasks, threads.each(sweep, tasks, size), strict=True):
                totals[kernel, start : start + LANES] += found
        return totals[kernels, :count]


@compiled
def _interleave(weights: Floats, lanes: Floats) -> None:
    for row in range(len(weights)):
        for lane in range(LANES):
            lanes[row * LANES + lane] = weights[row, lane] if lane < weights.shape[1] else 0.0


@compiled
def _sweep(
    rows: Codes,
    x: Codes,
    leaves: Codes,
    starts: Codes,
    tiers: int,
    discordant: float,
    lanes: Floats,
    tree: Floats,
    sums: Floats,
) -> None:
    """Add to ``sums[tier]`` the pairs whose leaves part at that tier. Node n has 2n and 2n + 1.

    ``sums[0]`` gets every pair that differs in x.
    """
    for band in range(len(starts) - 1):
        for slot in range(len(tree)):
            tree[slot] = 0.0
        entered, end = int(starts[band]), int(starts[band + 1])
        for here in range(entered, end):
            prefetch(lanes, int(rows[min(here + AHEAD, len(rows) - 1)]) * LANES)
            # Rows tied in x must not see each other, so they enter only when x moves on.
            while x[entered] != x[here]:
                node, own = int(leaves[entered]) + (1 << tiers), int(rows[entered]) * LANES
                for tier in range(tiers + 1):
                    _add(tree, (node >> tier) * LANES, lanes, own, 1.0)
                entered += 1
            node, own = int(leaves[here]) + (1 << tiers), int(rows[here]) * LANES
            _add_product(sums, 0, tree, LANES, lanes, own, 1.0)
            for tier in range(tiers, 0, -1):
                sign = discordant + (1 - discordant) * (node & 1)
                _add_product(sums, tier * LANES, tree, (node ^ 1) * LANES, lanes, own, sign)
                node >>= 1
