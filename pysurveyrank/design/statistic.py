"""What a design asks of a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pysurveyrank.arrays import Floats, Integers

#: A closed form that subtracts its way down to this share of a sum is not trusted.
CANCELLATION = 1e-4


@dataclass(frozen=True)
class Deletions:
    """The replicates of a delete-one-PSU jackknife.

    The replicate of PSU p gives its rows weight zero, and multiplies the weights in the rest of
    its stratum by ``inflation[p]``. PSUs and strata are numbered over the whole design, so in a
    domain some have no rows.
    """

    psu: Integers  #: of each of the statistic's rows
    stratum_of_psu: Integers
    inflation: Floats

    def totals(self, weighted: Floats) -> Floats:
        """Give each replicate's total of a weighted column; NaN if its PSU is nearly all of it."""
        of_psu = np.bincount(self.psu, weighted, len(self.stratum_of_psu))
        of_stratum = np.bincount(self.stratum_of_psu, of_psu)
        own = of_stratum[self.stratum_of_psu]
        totals = (of_stratum.sum() - own) + self.inflation * (own - of_psu)
        size = np.abs(of_psu)
        return np.where(size > (1 - CANCELLATION) * size.sum(), np.nan, totals)


class Statistic(ABC):
    """A function of the weights of some fixed rows.

    Weights may be zero in a replicate and negative after calibration. A value that is undefined
    is NaN, with no warning: the design reports it, with `why_undefined`.
    """

    title: str
    terms: Sequence[str]
    #: Intervals and tests of a correlation use Fisher's z.
    is_correlation = False
    #: A linear statistic has the same variance by linearisation and by the jackknife.
    is_linear = False
    #: What a reader of the result must know.
    notes: Sequence[str] = ()

    @abstractmethod
    def linearise(self, weights: Floats) -> tuple[Floats, Floats]:
        """Give the values (terms) and their derivatives by each weight (rows × terms)."""

    @abstractmethod
    def replicate(self, weights: Floats) -> Floats:
        """Give the values (replicates × terms) under a block of weights (rows × replicates).

        The block is float64 in either memory order, and must not be changed.
        """

    def value(self, weights: Floats) -> Floats:
        """Give the values under the full-sample weights. Called before any replicate."""
        return np.asarray(self.replicate(weights[:, None])[0])

    def jackknife(self, weights: Floats, deletions: Deletions) -> Floats | None:
        """Give every PSU's replicate (PSUs × terms) in closed form, or None if there is none.

        A replicate that would lose too many digits is left NaN, and is then computed explicitly.
        """
        return None

    def why_undefined(self) -> str:
        """Finish the sentence "... is undefined, because"."""
        return "its denominator is zero"
