"""What a design needs to know about how its sample was drawn."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from pysurveyrank.arrays import Floats, Integers, Rows
from pysurveyrank.design.pairs import PairFactors
from pysurveyrank.design.sampling.stages import Stage

#: Weighted influence values, rows × terms: an array, or a scipy sparse array for many domains.
Scores: TypeAlias = Any
#: Totals with more cells than this stay sparse.
DENSE_CELLS = 20_000_000


@dataclass(frozen=True)
class JackknifeRule:
    """For each PSU: how its replicate scales up the rest of its stratum, and what it counts for."""

    inflation: Floats
    multiplier: Floats
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sampling(ABC):
    """A way of drawing a sample."""

    stages: tuple[Stage, ...]
    lonely_psu: str

    @abstractmethod
    def covariance(self, scores: Scores, domains: Sequence[Rows]) -> Floats:
        """Give the covariance of the column totals. ``domains`` has each column's rows."""

    @abstractmethod
    def pair_factors(self) -> PairFactors:
        """Give π_i π_j / π_ij for all rows."""

    @cached_property
    def all_pair_factors(self) -> PairFactors:
        """`pair_factors`, computed once for all domains."""
        return self.pair_factors()

    @abstractmethod
    def description(self) -> str:
        """Name the way of drawing."""

    @property
    def finest_stage(self) -> Stage:
        """The variance depends on the scores only through their totals in these units."""
        return self.stages[-1]

    def notes(self) -> tuple[str, ...]:
        """Say what a reader must know about the linearised variance."""
        return ()

    def jackknife_rule(self) -> JackknifeRule:
        """Give the usual stratified jackknife, with the first stage's sampling fractions."""
        stage = self.stages[0]
        size = stage.sample_size[stage.stratum_of_unit]
        return JackknifeRule(
            size / np.maximum(size - 1, 1), (1 - stage.fraction) * (size - 1) / size
        )


def group_totals(scores: Scores, group: Integers, count: int) -> Scores:
    """Add up the rows of each group. Sparse scores give sparse totals, if those are many."""
    if isinstance(scores, np.ndarray):
        return np.array([np.bincount(group, column, count) for column in scores.T]).T
    from scipy import sparse

    entries = scores.tocoo()
    shape = (count, scores.shape[1])
    if count * shape[1] <= DENSE_CELLS:
        cells = entries.col.astype(np.intp) * count + group[entries.row]
        return np.bincount(cells, entries.data, count * shape[1]).reshape(shape, order="F")
    return sparse.csc_array((entries.data, (group[entries.row], entries.col)), shape=shape)


def unit_totals(scores: Scores, stage: Stage) -> Scores:
    """Add up the rows of each sampling unit."""
    if stage.rows_are_units:
        return scores
    return group_totals(scores, stage.unit, len(stage.stratum_of_unit))


def dense(matrix: Scores) -> Floats:
    """Give an ordinary array."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())
