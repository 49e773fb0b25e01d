"""What estimators return."""

from pysurveyrank.results.estimate import Estimate
from pysurveyrank.results.kinds import GroupedEstimate, MatrixEstimate

__all__ = ["Estimate", "GroupedEstimate", "MatrixEstimate"]
