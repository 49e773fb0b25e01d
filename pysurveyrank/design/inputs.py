"""The columns that describe a design, read and checked."""

from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.arrays import Booleans, Floats
from pysurveyrank.errors import DesignError, counted
from pysurveyrank.variables.columns import numeric, plain
from pysurveyrank.variables.formula import variables
from pysurveyrank.variables.table import Table


def design_columns(given: Any, table: Table, argument: str) -> list[pd.Series]:
    """Read a formula, names, values or a frame of values as complete plain columns."""
    if given is None or (isinstance(given, str) and given.replace(" ", "") in ("~0", "~1")):
        return []
    if isinstance(given, pd.DataFrame):
        columns = [plain(table.aligned(column, argument)) for _, column in given.items()]
    elif isinstance(given, str) or _is_list_of_names(given, table):
        columns = [item.evaluate(table) for item in variables(given, table)]
    else:
        columns = [plain(table.aligned(given, argument).rename(argument))]
    for column in columns:
        if (missing := np.asarray(pd.isna(column.array))).any():
            raise DesignError(
                f"{argument} ({column.name!r}) has {counted(missing.sum(), 'missing value')}, the "
                f"first in row {column.index[missing.argmax()]}. A design needs it for every row: "
                "fill it in, or remove the rows that are not part of the sample."
            )
    return columns


def _is_list_of_names(given: Any, table: Table) -> bool:
    if not isinstance(given, list | tuple) or not all(isinstance(item, str) for item in given):
        return False
    return len(given) != len(table) or all(name in table for name in given)


def require(valid: Booleans, column: pd.Series, argument: str, rule: str) -> None:
    """Refuse the first value that breaks the rule."""
    if not valid.all():
        row = int(valid.argmin())
        raise DesignError(
            f"{argument} ({column.name!r}) is {column.iloc[row]} in row {column.index[row]}, "
            f"but {rule}."
        )


def read_weights(columns: list[pd.Series], *, allow_negative: bool = False) -> Floats:
    """Multiply the stages' weights."""
    product = np.ones(len(columns[0]))
    for column in columns:
        values = numeric(column)
        require(np.isfinite(values), column, "weights", "a weight must be finite")
        if not allow_negative:
            rule = "a sampling weight cannot be negative. If it is a code for 'not sampled', use 0"
            require(values >= 0, column, "weights", rule)
        product *= values
    return product


def read_probabilities(column: pd.Series, argument: str) -> Floats:
    """Give a column of probabilities."""
    values = numeric(column)
    rule = "a probability must lie in (0, 1]. If these are weights, pass them as weights"
    require((values > 0) & (values <= 1), column, argument, rule)
    return values
