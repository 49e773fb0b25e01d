"""Describe a sample by the replicate weights that came with it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.arrays import Floats
from pysurveyrank.design.base import Step
from pysurveyrank.design.inputs import design_columns, read_weights
from pysurveyrank.design.replicates.design import ReplicateDesign
from pysurveyrank.design.replicates.replication import Replication
from pysurveyrank.design.replicates.weights import StoredWeights
from pysurveyrank.errors import (
    DesignError,
    OptionError,
    ReplicateWarning,
    check_option,
    listing,
    warn,
)
from pysurveyrank.variables.columns import numeric, plain
from pysurveyrank.variables.formula import variables
from pysurveyrank.variables.table import Table, as_frame

TYPES = ("BRR", "Fay", "JK1", "JK2", "JKn", "bootstrap", "ACS", "successive-difference", "other")


def svrepdesign(
    data: Any = None,
    *,
    weights: Any = None,
    repweights: Any = None,
    type: str | None = None,
    combined_weights: bool = True,
    rho: float | None = None,
    scale: float | None = None,
    rscales: Any = None,
    mse: bool | None = None,
    degf: float | None = None,
    bootstrap_average: float = 1,
) -> ReplicateDesign:
    """Describe a sample that comes with replicate weights, as R's ``svrepdesign`` does.

    The variance is ``scale`` · Σ ``rscales`` · (θ_r − centre)² over the R replicates.

    Parameters
    ----------
    data : pandas or polars data frame
    weights
        The full-sample weights: a formula, a column name, or the values.
    repweights
        A regular expression to search for in the column names, a list of names, a formula, or a
        matrix with a column for each replicate. A matrix is not copied: do not change it later.
    type : str
        Sets ``scale``. ``"BRR"``: 1/R. ``"Fay"``: 1/(R (1 − rho)²). ``"JK1"``: (R − 1)/R.
        ``"JK2"``: 1. ``"JKn"``: 1, with ``rscales``. ``"bootstrap"``: 1/(R − 1). ``"ACS"`` and
        ``"successive-difference"``: 4/R. ``"other"``: give ``scale`` or ``rscales``.
    combined_weights : bool
        The replicates are whole weights, not factors to multiply ``weights`` by.
    rho : float
        Fay's coefficient.
    scale, rscales
        The multipliers, from the survey's documentation.
    mse : bool
        Centre on the full-sample estimate, not on the replicates' mean. The default is true only
        for ``"ACS"``.
    degf : float
        Degrees of freedom, in place of the rank of the replicate weights minus one.
    bootstrap_average : float
        The number of bootstrap draws averaged in each replicate.

    Examples
    --------
    >>> frame = pd.DataFrame({"r1": [0, 3, 3], "r2": [3, 0, 3], "r3": [3, 3, 0]})
    >>> frame = frame.assign(y=[1, 4, 2], w=2)
    >>> design = psr.svrepdesign(frame, weights="~w", repweights="r[0-9]+", type="JK1")
    >>> psr.svymean("~y", design).se.round(4).tolist()
    [0.8819]
    """
    kind = {name.lower(): name for name in TYPES}.get(str(type).lower(), type)
    check_option("type", kind, TYPES)
    assert kind is not None
    frame = as_frame(data)
    names = _replicate_names(repweights, frame)
    table = Table(frame, shared=names or ())
    columns = design_columns(weights, table, "weights")
    if not columns or repweights is None:
        raise OptionError("svrepdesign needs both weights and repweights.")
    full = read_weights(columns, allow_negative=True)
    if names and (both := [column.name for column in columns if column.name in names]):
        raise DesignError(
            f"repweights includes the full-sample weight {listing(both)}. "
            'Narrow the pattern, as in "^PWGTP[0-9]+$".'
        )
    stored = _stored(repweights, names, table)
    _check_replicates(stored, names, full, combined=combined_weights)
    count = stored.shape[1]
    if degf is not None and not degf > 0:
        raise OptionError(f"degf must be positive, not {degf!r}.")
    if rscales is None and kind == "JKn" and not combined_weights:
        rscales = 1 / np.concatenate([block.max(axis=0) for block in stored.blocks(None)])
    if scale is None and kind == "JK1" and not combined_weights:
        scale = 1 / float(stored.block(None, range(1)).max())
    replication = Replication(
        kind,
        stored if combined_weights else stored.times(full),
        _scale(kind, count, scale, rho, rscales is not None, bootstrap_average),
        _rscales(rscales, count),
        mse=kind == "ACS" if mse is None else mse,
        rho=rho,
    )
    options = {"scale": scale, "rscales": rscales, "bootstrap_average": bootstrap_average}
    step = Step("svrepdesign", {"weights": full, "replication": replication} | options)
    return ReplicateDesign(
        _table=table, _weights=full, _replication=replication, _stated_degf=degf, _history=(step,)
    )


def matching_columns(pattern: str, names: Any) -> list[str]:
    """Give the names in which a regular expression is found, as R's ``grep`` does."""
    try:
        found = [str(name) for name in names if re.search(pattern, str(name))]
    except re.error as error:
        raise OptionError(f"repweights {pattern!r} is not a regular expression: {error}.") from None
    if not found:
        raise DesignError(f"No column matches repweights {pattern!r}; there are {listing(names)}.")
    return found


def _replicate_names(repweights: Any, frame: pd.DataFrame) -> list[str] | None:
    if isinstance(repweights, str) and not repweights.lstrip().startswith("~"):
        return matching_columns(repweights, frame.columns)
    listed = isinstance(repweights, list | tuple | pd.Index) and len(repweights)
    if isinstance(repweights, str) or (listed and isinstance(repweights[0], str)):
        return [item.text for item in variables(repweights, Table(frame.iloc[:0]))]
    return None


def _stored(repweights: Any, names: list[str] | None, table: Table) -> StoredWeights:
    if names:
        columns = [table.column(name) for name in names]
    elif hasattr(repweights, "columns"):
        source = as_frame(repweights)
        by_index = isinstance(repweights, pd.DataFrame)
        columns = [
            plain(table.aligned(column if by_index else column.array, "repweights"))
            for _, column in source.items()
        ]
    else:
        matrix = np.asarray(repweights)
        if matrix.ndim != 2 or len(matrix) != len(table) or matrix.dtype.kind not in "fiub":
            raise DesignError(
                f"repweights has shape {matrix.shape}, but must be numbers with {len(table)} rows "
                "and a column for each replicate."
            )
        return StoredWeights(matrix)
    return StoredWeights(
        [column.to_numpy() if _is_plain_number(column) else numeric(column) for column in columns]
    )


def _is_plain_number(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu"


def _check_replicates(
    stored: StoredWeights, names: list[str] | None, full: Floats, *, combined: bool
) -> None:
    if stored.shape[1] < 2:
        raise DesignError("repweights gives one column, but a variance needs at least two.")
    means = np.concatenate([block.mean(axis=0) for block in stored.blocks(None)])
    if not np.isfinite(means).all():
        replicate = int(np.isfinite(means).argmin())
        name = repr(names[replicate]) if names else replicate + 1
        raise DesignError(
            f"Replicate weight {name} has missing or infinite values. A row that is left out "
            "of a replicate needs a weight of 0."
        )
    ratio = means.mean() / (full.mean() if combined else 1)
    if not 0.2 < ratio < 5:
        warn(
            f"The replicate weights add up to {ratio:.3g} times the full-sample weights. "
            f"Check whether combined_weights should be {not combined}.",
            ReplicateWarning,
        )


def _scale(
    kind: str, count: int, given: float | None, rho: float | None, has_rscales: bool, draws: float
) -> float:
    if (kind == "Fay" and (rho is None or not 0 <= rho < 1)) or (kind != "Fay" and rho):
        raise OptionError('type="Fay" needs rho in [0, 1), and no other type takes it.')
    if given is not None and not 0 < given < np.inf:
        raise OptionError(f"scale must be a positive number, not {given!r}.")
    if not has_rscales and (kind == "JKn" or (kind == "other" and given is None)):
        needs = (
            "rscales, (n − 1)/n of each replicate's stratum"
            if kind == "JKn"
            else "scale or rscales"
        )
        raise OptionError(f'type="{kind}" needs {needs}. See the survey\'s documentation.')
    fixed = {
        "BRR": 1 / count,
        "Fay": 1 / (count * (1 - (rho or 0)) ** 2),
        "JK2": 1.0,
        "ACS": 4 / count,
        "successive-difference": 4 / count,
    }
    if kind not in fixed:
        usual = {"JK1": (count - 1) / count, "bootstrap": draws / (count - 1)}
        return usual.get(kind, 1.0) if given is None else float(given)
    if (given is not None and not np.isclose(given, fixed[kind], rtol=1e-9)) or (
        has_rscales and kind not in ("BRR", "Fay")
    ):
        raise OptionError(
            f'type="{kind}" sets its own multipliers (scale {fixed[kind]:g}). '
            'To give yours, use type="other".'
        )
    return fixed[kind]


def _rscales(given: Any, count: int) -> Floats:
    values = np.array(1 if given is None else given, dtype=float)
    if values.shape not in [(), (1,), (count,)] or not (np.isfinite(values) & (values >= 0)).all():
        raise OptionError(f"rscales must be one number, or {count}, and none negative.")
    return np.broadcast_to(values, count).copy()
