"""Rank statistics with design-based standard errors for complex surveys."""

import importlib
from typing import Any

from pysurveyrank import errors

__version__ = "0.1.0"

_HOMES = {
    "Estimate": "results",
    "Design": "design.base",
    "svydesign": "design.svydesign",
    "ppsmat": "design.sampling.pps",
    "hr": "design.sampling.pps",
    "svrepdesign": "design.replicates.svrepdesign",
    "as_svrepdesign": "design.replicates.convert",
    "rhcdesign": "design.rhcdesign",
    "calibrate": "design.weighting.calibrate",
    "post_stratify": "design.weighting.post_stratify",
    "rake": "design.weighting.post_stratify",
    "trim_weights": "design.weighting.trim",
    "svytotal": "estimators.totals",
    "svymean": "estimators.totals",
    "svyratio": "estimators.ratio",
    "svyvar": "estimators.covariance",
    "svyquantile": "estimators.quantile",
    "svygreg": "estimators.greg",
    "svyranktest": "estimators.rank_test",
    "svyby": "estimators.by",
    "svycontrast": "estimators.contrast",
    "svykendall": "estimators.kendall",
    "svyspearman": "estimators.spearman",
    "svycor": "estimators.correlation",
    "svyindependence": "estimators.independence",
    "svyrankreg": "estimators.rank_regression",
    "svyranktotal": "estimators.rank_total",
    "compare_totals": "estimators.comparison",
    "read_data": "io.files",
    "read_design": "io.r_designs",
    "set_num_threads": "kernels.threads",
    "get_num_threads": "kernels.threads",
}
_SUBPACKAGES = ("datasets", "planning", "published", "plots")

__all__ = ["errors"]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"pysurveyrank.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"pysurveyrank.{_HOMES[name]}"), name)
    raise AttributeError(name)
