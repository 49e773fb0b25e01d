"""Procedures exactly as four papers print them, for those who must reproduce or cite them.

Where the printed inference is invalid, a warning says why and names the valid call. Nothing else
in the package uses these.
"""

from pysurveyrank.published.chaudhuri_dutta import rhc_kendall
from pysurveyrank.published.chaudhuri_shaw import ht_kendall
from pysurveyrank.published.oyeka import CTat, ctat
from pysurveyrank.published.result import Printed
from pysurveyrank.published.yanagawa import Stratified, stratified_kendall, stratified_spearman

__all__ = [
    "CTat",
    "Printed",
    "Stratified",
    "ctat",
    "ht_kendall",
    "rhc_kendall",
    "stratified_kendall",
    "stratified_spearman",
]
