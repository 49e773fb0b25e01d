"""How many units to draw from each stratum, for a rank correlation."""

import bisect
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.arrays import Integers
from pysurveyrank.errors import OptionError, check_option
from pysurveyrank.planning import apportion
from pysurveyrank.planning.pilot import read_pilot
from pysurveyrank.results import display
from pysurveyrank.variables.formula import Formula


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(display.Tabular):
    """The result of `allocate`.

    Attributes
    ----------
    n : pandas.Series
        The sample size for each stratum, as `draw_stratified` takes it.
    se : float
        The standard error to expect.
    """

    se: float
    _table: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def n(self) -> pd.Series:
        return self._table.set_index("stratum")["n"].copy()

    def to_frame(self) -> pd.DataFrame:
        """Give each ``stratum``, its ``size``, the ``sd`` of its influence values, and ``n``."""
        return self._table.copy()

    def _heading(self) -> str:
        return f"Allocation of {self.n.sum():,} units; expected standard error {self.se:.4g}"


def allocate(
    x: Formula,
    pilot: Any,
    n: int | None = None,
    *,
    se: float | None = None,
    allocation: str = "optimum",
    method: str = "kendall",
    variant: str = "b",
    strata: Any = None,
) -> Allocation:
    """Share a sample among strata, or find the smallest that reaches a standard error.

    Each stratum gets a whole number between 2 and its size, which is the sum of its weights.
    The variance has a finite population correction if the pilot's design has one.

    Parameters
    ----------
    x : str or list of str
        The two variables.
    pilot : Design or data frame
        A stratified sample of elements, or the whole population.
    n, se
        One of them: the total sample size, or the standard error to reach.
    allocation : {"optimum", "proportional"}
        The optimum is in proportion to W_h S_h, S_h being the deviation of the influence values.
    method : {"kendall", "spearman"}
    variant : str
        As in `svykendall`.
    strata
        The strata of a frame.

    Examples
    --------
    >>> psr.planning.allocate("~api00 + meals", psr.datasets.design("apistrat"), n=300).n.to_dict()
    {'E': 200, 'M': 41, 'H': 59}
    """
    check_option("allocation", allocation, ("optimum", "proportional"))
    if (n is None) == (se is None) or (se is not None and not se > 0):
        raise OptionError("Give either n, the sample size, or se, a positive standard error.")
    source = read_pilot(x, pilot, strata, method, variant)
    layers = source.strata
    sizes, deviations = layers.size.round(), np.sqrt(layers.variances(source.influence))
    if (sizes < layers.sample_size).any():
        raise OptionError("The pilot's weights must add up to the sizes of the strata.")
    costs = layers.shares * deviations

    def share_out(total: int) -> Integers:
        if allocation == "optimum":
            return apportion.optimum(total, costs, sizes)
        return apportion.proportional(total, layers.shares, sizes)

    def error(counts: Integers) -> float:
        return float(np.sqrt(costs**2 @ (1 / counts - (layers.fraction > 0) / sizes)))

    if n is None:
        totals = range(int(sizes.clip(max=2).sum()), int(sizes.sum()) + 1)
        target = float(se or 0)
        found = bisect.bisect_left(
            totals, True, key=lambda total: error(share_out(total)) <= target
        )
        if found == len(totals):
            least = error(share_out(totals[-1]))
            raise OptionError(
                f"Even all {totals[-1]:,} units give a standard error of {least:.3g}."
            )
        n = totals[found]
    counts = share_out(n)
    table = pd.DataFrame(
        {"stratum": layers.labels, "size": sizes.astype(int), "sd": deviations, "n": counts}
    )
    return Allocation(error(counts), table)
