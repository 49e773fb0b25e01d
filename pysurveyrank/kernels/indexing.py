"""Gathering, scattering and grouping by 32-bit positions, which numpy would first widen."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pysurveyrank.arrays import Floats
from pysurveyrank.kernels.compiled import compiled

#: Unsigned, so that compiled code need not check for positions counted from the end.
Codes: TypeAlias = NDArray[np.uint32]


def gather(values: NDArray[Any], positions: Codes) -> NDArray[Any]:
    """Give ``values[positions]``."""
    result = np.empty(len(positions), values.dtype)
    _gather(values, positions, result)
    return result


@compiled
def _gather(values: NDArray[Any], positions: Codes, result: NDArray[Any]) -> None:
    for index in range(len(positions)):
        result[index] = values[positions[index]]


def sum_by(codes: Codes, values: Floats, count: int) -> Floats:
    """Add up the values that have each code."""
    sums = np.zeros(count)
    _sum_by(codes, values, sums)
    return sums


@compiled
def _sum_by(codes: Codes, values: Floats, sums: Floats) -> None:
    for index in range(len(codes)):
        sums[codes[index]] += values[index]


def dot(first: Floats, second: Floats) -> float:
    """Give the inner product without BLAS, whose threads would compete with ours."""
    return float(np.einsum("i,i", first, second))


def group_stably(order: Codes, codes: Codes, count: int) -> tuple[Codes, Codes]:
    """Sort the rows in ``order`` by their codes. Also give where each code starts, and the end."""
    grouped, starts = np.empty(len(order), np.uint32), np.zeros(count + 2, np.uint32)
    _counting_sort(order, codes, grouped, starts)
    return grouped, starts[:-1]


@compiled
def _counting_sort(order: Codes, codes: Codes, grouped: Codes, starts: Codes) -> None:
    for code in codes:
        starts[code + 2] += 1
    for code in range(2, len(starts)):
        starts[code] += starts[code - 1]
    for row in order:
        slot = codes[row] + 1
        grouped[starts[slot]] = row
        starts[slot] += 1
