"""Describe a sample by its clusters, strata and weights."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.arrays import Floats
from pysurveyrank.design.base import Design, Step
from pysurveyrank.design.inputs import design_columns, read_probabilities, read_weights, require
from pysurveyrank.design.linearised import LinearisedDesign
from pysurveyrank.design.sampling.base import Sampling
from pysurveyrank.design.sampling.multistage import LONELY_PSU, Multistage
from pysurveyrank.design.sampling.pps import HartleyRao, JointProbabilities, hr, pairwise, ppsmat
from pysurveyrank.design.sampling.stages import Stage, constant_within, number_stages
from pysurveyrank.errors import DesignError, OptionError, check_option, warn
from pysurveyrank.variables.columns import numeric
from pysurveyrank.variables.table import Table


def svydesign(
    ids: Any = None,
    data: Any = None,
    *,
    strata: Any = None,
    weights: Any = None,
    probs: Any = None,
    fpc: Any = None,
    nest: bool = False,
    pps: Any = None,
    variance: str = "HT",
    lonely_psu: str = "fail",
) -> Design:
    """Describe a survey sample, as R's ``svydesign`` does.

    ``ids``, ``strata``, ``weights``, ``probs`` and ``fpc`` each take a formula such as
    ``"~dnum + snum"``, a column name, a list of names, or the values themselves.

    Parameters
    ----------
    ids
        The clusters at each stage, largest first. ``"~1"`` or None for no clusters.
    data : pandas or polars data frame
        One row for each sampled element. It is never changed.
    strata
        The strata at each stage.
    weights, probs
        Sampling weights, or their inverses. Several columns are multiplied. With neither, the
        weights follow from ``fpc``.
    fpc
        For each stage, the stratum's number of units in the population, or the fraction sampled.
        Without it, PSUs count as drawn with replacement. With too few, the later stages count as
        complete. Under ``pps`` it is each unit's own probability.
    nest : bool
        PSU labels repeat from stratum to stratum.
    pps : str, array, or the result of `hr` or `ppsmat`
        Unequal probabilities without replacement: ``"brewer"`` (any number of stages),
        ``"overton"``, ``"hartley-rao"``, ``"poisson"``, or a matrix of joint probabilities.
    variance : {"HT", "YG"}
        The Horvitz–Thompson or the Yates–Grundy form of a ``pps`` variance.
    lonely_psu : {"fail", "remove", "certainty", "adjust", "average"}
        What to do with a stratum that has one PSU. R's option ``survey.lonely.psu``.

    Examples
    --------
    >>> schools = psr.datasets.load("apistrat")
    >>> psr.svydesign(data=schools, strata="~stype", weights="~pw", fpc="~fpc")
    Sample, without replacement
    Stage 1: 200 units in 3 strata
    200 rows; 197 degrees of freedom
    Weights from 15.1 to 44.21, sum 6193.999958
    """
    check_option("lonely_psu", lonely_psu, LONELY_PSU)
    check_option("variance", variance, ("HT", "YG"))
    table = Table(data)
    if not len(table):
        raise DesignError("The data have no rows.")
    arguments = {"ids": ids, "strata": strata, "weights": weights, "probs": probs, "fpc": fpc}
    given = {name: design_columns(value, table, name) for name, value in arguments.items()}
    pps = _read_pps(pps)
    _check_combination(given, pps, variance)

    stages = number_stages(given["ids"], given["strata"], len(table), nest=nest)
    sampling: Sampling
    if pps is None:
        stages = _with_fpc(stages, given["fpc"])
    else:
        stages = _with_probabilities(stages, given, pps)
    if pps is None or pps == "brewer":
        sampling = Multistage(tuple(stages), lonely_psu, brewer=pps is not None)
    else:
        sampling = pairwise(stages[0], pps, variance, lonely_psu)
    step = Step("svydesign", given | {"pps": pps, "variance": variance})
    return LinearisedDesign(
        _table=table, _weights=_weights(given, stages), _sampling=sampling, _history=(step,)
    )


def _read_pps(pps: Any) -> Any:
    if pps is None or pps is False:
        return None
    if isinstance(pps, str):
        name = "hartley-rao" if pps.lower() == "hr" else pps.lower()
        check_option("pps", name, ("brewer", "overton", "hartley-rao", "poisson"))
        return hr() if name == "hartley-rao" else name
    return pps if isinstance(pps, HartleyRao | JointProbabilities) else ppsmat(pps)


def _check_combination(given: dict[str, list[pd.Series]], pps: Any, variance: str) -> None:
    stages = max(len(given["ids"]), 1)
    if given["weights"] and given["probs"]:
        raise OptionError("Give weights or probs, not both.")
    for name in ("strata", "fpc"):
        if len(given[name]) > stages:
            crossed = ' To cross columns, write "~interaction(a, b)".' if name == "strata" else ""
            raise DesignError(
                f"{name} has {len(given[name])} columns, one for each stage, but ids describes "
                f"only {stages}. Name every stage's units in ids.{crossed}"
            )
    if pps is None or pps == "brewer":
        if variance == "YG":
            raise OptionError('variance="YG" needs joint probabilities: see the argument pps.')
    elif stages > 1:
        raise DesignError('PPS sampling in several stages needs pps="brewer".')


def _with_fpc(stages: list[Stage], fpc: list[pd.Series]) -> list[Stage]:
    if not fpc:
        return stages
    counts = any((numeric(column) > 1).any() for column in fpc)
    result = []
    for stage, column in zip(stages, fpc, strict=False):
        values, size = numeric(column), stage.sample_size
        rule = "it must be all population counts (at least 1) or all sampling fractions (0 to 1)"
        require(values >= (1 if counts else 0), column, "fpc", rule)
        per_stratum, odd = constant_within(values, stage.stratum, len(size))
        if odd is not None:
            raise DesignError(
                f"fpc ({column.name!r}) varies within {stage.name(stage.stratum[odd])}: "
                f"{per_stratum[stage.stratum[odd]]:g} and {values[odd]:g}. Check the strata, or "
                'for unequal probabilities pass pps="brewer".'
            )
        fraction = size / per_stratum if counts else per_stratum
        if (fraction > 1 + 1e-9).any():
            stratum = int(fraction.argmax())
            raise DesignError(
                f"fpc ({column.name!r}) gives {stage.name(stratum)} a population of "
                f"{per_stratum[stratum]:g}, below its sample size of {size[stratum]}. "
                "It must count the population's units at that stage."
            )
        result.append(replace(stage, fraction=fraction.clip(max=1)[stage.stratum_of_unit]))
    return result + [replace(stage, fraction=stage.fraction + 1) for stage in stages[len(fpc) :]]


def _with_probabilities(
    stages: list[Stage], given: dict[str, list[pd.Series]], pps: Any
) -> list[Stage]:
    """Give each unit its own probability: from fpc as in R, or else from what was given."""
    if isinstance(pps, JointProbabilities) and len(pps.matrix) != len(stages[0].fraction):
        raise DesignError(
            f"The matrix of joint probabilities has {len(pps.matrix)} rows, but it needs one for "
            f"each of the {len(stages[0].fraction)} PSUs."
        )
    argument = "fpc" if given["fpc"] else "probs"
    columns = given[argument]
    if not columns and isinstance(pps, JointProbabilities):
        return [replace(stages[0], fraction=np.diag(pps.matrix).clip(max=1))]
    if not columns:
        argument, columns = "1 / weights", [1 / column for column in given["weights"]]
    if len(columns) != len(stages):
        raise DesignError("With pps, fpc must give the probability of selection at every stage.")
    result = []
    for stage, column in zip(stages, columns, strict=True):
        values = read_probabilities(column, argument)
        fraction, odd = constant_within(values, stage.unit, len(stage.fraction))
        if odd is not None:
            raise DesignError(
                f"{argument} ({column.name!r}) varies within the cluster of row "
                f"{column.index[odd]}. With pps, give each cluster's own probability as fpc."
            )
        result.append(replace(stage, fraction=fraction))
    return result


def _weights(given: dict[str, list[pd.Series]], stages: list[Stage]) -> Floats:
    if given["weights"]:
        return read_weights(given["weights"])
    if given["probs"]:
        chances = [read_probabilities(column, "probs") for column in given["probs"]]
    elif stages[0].fraction.any() or given["fpc"]:
        chances = [stage.fraction[stage.unit] for stage in stages]
        if not np.all(chances):
            raise DesignError("The fpc of an infinite population implies no weight. Give weights.")
    else:
        warn("No weights, probs or fpc were given, so every row has weight 1.")
        chances = [np.ones(len(stages[0].unit))]
    return np.asarray(1 / np.prod(chances, axis=0))
