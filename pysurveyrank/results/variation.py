"""The sampling variation behind an estimate, kept until its covariance is needed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from pysurveyrank.arrays import Floats


class Variation(ABC):
    """Influence values or replicate deviations: enough for covariances with other estimates."""

    @abstractmethod
    def covariance(self) -> Floats:
        """Give the covariance matrix of the terms."""

    @abstractmethod
    def transform(self, jacobian: Floats) -> Self:
        """Give the variation of ``jacobian @ terms``."""

    def condensed(self) -> Self:
        """Give a variation with the same covariances, in less memory if that is possible."""
        return self

    @abstractmethod
    def join(self, others: Sequence["Variation"]) -> Self:
        """Give the variation of these terms followed by those of the others."""
