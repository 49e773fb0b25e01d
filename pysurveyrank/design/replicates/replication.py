"""The variance of a statistic from its replicates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pysurveyrank.arrays import Floats, Rows
from pysurveyrank.design.base import Evaluation
from pysurveyrank.design.replicates.weights import ReplicateWeights
from pysurveyrank.design.statistic import Statistic
from pysurveyrank.errors import DesignError, ReplicateWarning, listing, warn
from pysurveyrank.kernels.indexing import cross_products
from pysurveyrank.results.variation import Variation

JACKKNIVES = ("JK1", "JK2", "JKn")


@dataclass(frozen=True, eq=False)
class Deviations(Variation):
    """Each replicate's scaled distance from the centre, replicates × terms."""

    values: Floats
    #: The replicates themselves, from which R's svyby makes its covariances.
    replicates: Floats

    def covariance(self) -> Floats:
        return cross_products(self.values)

    def transform(self, jacobian: Floats) -> "Deviations":
        return Deviations(self.values @ jacobian.T, self.replicates @ jacobian.T)

    def join(self, others: Sequence[Variation]) -> "Deviations":
        parts = [self]
        for other in others:
            if not isinstance(other, Deviations) or len(other.values) != len(self.values):
                raise DesignError("Estimates from different designs or variances cannot be joined.")
            parts.append(other)
        return Deviations(
            np.hstack([at.values for at in parts]), np.hstack([at.replicates for at in parts])
        )


@dataclass(frozen=True, eq=False)
class Replication:
    """Replicate weights, with the variance scale · Σ rscales (θ_r − centre)²."""

    type: str
    weights: ReplicateWeights
    scale: float
    rscales: Floats
    #: Centre on the full-sample estimate, not on the mean of the replicates.
    mse: bool
    rho: float | None = None
    notes: tuple[str, ...] = ()

    def evaluate(self, statistic: Statistic, rows: Rows, weights: Floats) -> Evaluation:
        """Apply a statistic to the full sample's ``weights`` and to each replicate."""
        values = statistic.value(weights)
        replicates = self.weights.evaluate(statistic, rows, weights)
        defined = np.isfinite(values)
        usable = (np.isfinite(replicates) | ~defined).all(axis=1)
        counted = usable & (self.rscales > 0)
        notes = self.notes
        if not usable.all():
            note = (
                f"Dropped {(~usable).sum()} of {len(replicates)} replicates in which "
                f"{listing(statistic.terms, 3)} is undefined; the standard error may be too small."
            )
            warn(note, ReplicateWarning)
            notes = (*notes, note)
        deviations = np.full(replicates.shape, np.nan)
        if counted.any():
            centre = values if self.mse else replicates[counted].mean(axis=0)
            deviations = np.where(counted[:, None] & defined, replicates - centre, 0)
            deviations *= np.sqrt(self.scale * self.rscales)[:, None]
        method = "jackknife" if self.type in JACKKNIVES else "replicate"
        return Evaluation(values, Deviations(deviations, replicates), method, notes)
