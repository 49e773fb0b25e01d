"""The factors c_ij = π_i π_j / π_ij that make a sum over sampled pairs unbiased."""

from dataclasses import dataclass

import numpy as np

from pysurveyrank.arrays import Floats, Integers, Rows, take


@dataclass(frozen=True)
class PairLevel:
    """Adds (excess_i + excess_j) / 2 to c_ij when rows i and j share a block.

    Both arrays have one entry a row. Blocks are numbered from 0, perhaps with gaps. The excess is
    constant within a block, except under Overton's and Hartley and Rao's approximations.
    """

    block: Integers
    excess: Floats


@dataclass(frozen=True)
class BlockFactors:
    """c_ij = 1 + the sum over levels, which takes memory in line with the rows."""

    levels: tuple[PairLevel, ...] = ()

    def take(self, rows: Rows) -> "BlockFactors":
        """Give the factors among some rows."""
        return BlockFactors(
            tuple(PairLevel(take(at.block, rows), take(at.excess, rows)) for at in self.levels)
        )


@dataclass(frozen=True)
class MatrixFactors:
    """c_ij = matrix[unit_i, unit_j]. The diagonal is π, the factor of two rows of one unit."""

    unit: Integers
    matrix: Floats

    def take(self, rows: Rows) -> "MatrixFactors":
        """Give the factors among some rows."""
        return MatrixFactors(take(self.unit, rows), self.matrix)


PairFactors = BlockFactors | MatrixFactors


def excess_product(factors: PairFactors, values: Floats) -> Floats:
    """Give Σ_{j≠i} (c_ij − 1) values_j for each row i, where each row is its own unit."""
    if isinstance(factors, MatrixFactors):
        excess = factors.matrix[np.ix_(factors.unit, factors.unit)] - 1
        np.fill_diagonal(excess, 0)
        return np.asarray(excess @ values)
    result = np.zeros_like(values)
    for level in factors.levels:
        for index, column in enumerate(values.T):
            plain = np.bincount(level.block, column)[level.block]
            scaled = np.bincount(level.block, level.excess * column)[level.block]
            result[:, index] += (level.excess * plain + scaled) / 2 - level.excess * column
    return result
