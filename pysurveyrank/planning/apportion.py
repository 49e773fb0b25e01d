"""Share a sample size among strata in whole numbers, between 2 and each stratum's size."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pysurveyrank.arrays import Floats, Integers
from pysurveyrank.errors import OptionError


def check_size(n: Any, fewest: float, most: float, units: str = "units") -> int:
    """Refuse a sample size that is not a whole number in this range."""
    if not isinstance(n, int | np.integer) or not fewest <= n <= most:
        raise OptionError(
            f"n must be a whole number of {units} from {fewest:.0f} to {most:.0f}, not {n!r}."
        )
    return int(n)


def proportional(n: int, sizes: Floats, limits: Floats) -> Integers:
    """Round the quotas down, and give what is left to the largest remainders."""
    floor = _floor(n, limits)
    quotas = _largest_within(n, lambda rate: (rate * sizes).clip(floor, limits), n / sizes.min())
    return _topped_up(n, np.floor(quotas + 1e-9), limits, lambda counts: quotas - counts)


def optimum(n: int, costs: Floats, limits: Floats) -> Integers:
    """Minimise Σ cost² / n_h exactly: the (k + 1)th unit is worth cost² / (k (k + 1))."""
    floor = _floor(n, limits)
    costs = np.maximum(costs, 1e-9 * costs.max()) if costs.any() else np.ones(len(costs))

    def counts_at(rate: float) -> Floats:
        return np.asarray(np.floor(0.5 + np.sqrt(0.25 + (rate * costs) ** 2)).clip(floor, limits))

    start = _largest_within(n, counts_at, n / costs.min())
    return _topped_up(n, start, limits, lambda counts: costs**2 / (counts * (counts + 1)))


def _floor(n: int, limits: Floats) -> Floats:
    floor = np.minimum(limits, 2)
    check_size(n, floor.sum(), limits.sum())
    return np.asarray(floor)


def _largest_within(n: int, counts_at: Callable[[float], Floats], high: float) -> Floats:
    low = 0.0
    for _ in range(120):
        middle = (low + high) / 2
        low, high = (middle, high) if counts_at(middle).sum() <= n else (low, middle)
    return counts_at(low)


def _topped_up(
    n: int, counts: Floats, limits: Floats, claim: Callable[[Floats], Floats]
) -> Integers:
    for _ in range(n - int(counts.sum())):
        counts[np.where(counts < limits, claim(counts), -np.inf).argmax()] += 1
    return counts.astype(np.int64)
