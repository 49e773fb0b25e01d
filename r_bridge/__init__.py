"""Everything that needs a live R: designs from R, results to R, and a cross-check against it."""

from r_bridge.checking.crosscheck import crosscheck
from r_bridge.checking.report import CrossCheck
from r_bridge.exchange import load_svydesign, save_rds, to_r
from r_bridge.installing import install_r_package
from r_bridge.session import RError, RUnavailableError, RWarning

__all__ = [
    "CrossCheck",
    "RError",
    "RUnavailableError",
    "RWarning",
    "crosscheck",
    "install_r_package",
    "load_svydesign",
    "save_rds",
    "to_r",
]
