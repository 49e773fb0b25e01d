"""A small handle on R for reference values. It shares no code with the bridge that we ship."""

import os

import numpy as np
import pandas as pd

# Starting R sets LD_LIBRARY_PATH, which can break the Python processes that later tests start.
_libraries = os.environ.get("LD_LIBRARY_PATH", "")
from rpy2 import robjects  # noqa: E402

os.environ["LD_LIBRARY_PATH"] = _libraries


class LiveR:
    def __init__(self):
        self.run("suppressMessages(library(survey)); data(api)")
        self.survey_version = tuple(int(part) for part in self('unlist(packageVersion("survey"))'))

    def run(self, code, **values):
        """Assign the values in R's global environment, run the code, and give rpy2's result."""
        for name, value in values.items():
            robjects.globalenv[name] = _to_r(value)
        return robjects.r(code)

    def __call__(self, code, **values):
        """Run code that gives numbers, and return them as an array with R's dimensions."""
        result = self.run(f"unclass({{{code}\n}})", **values)
        numbers = np.array(robjects.r["as.numeric"](result))
        shape = robjects.r["dim"](result)
        return numbers if shape is robjects.NULL else numbers.reshape(tuple(shape), order="F")

    def frame(self, code):
        """Fetch a data frame of numbers and factors."""
        source = self.run(code)
        columns = {}
        for name, column in zip(source.names, source, strict=True):
            if isinstance(column, robjects.FactorVector):
                codes = np.nan_to_num(np.array(robjects.r["as.numeric"](column))).astype(int)
                columns[name] = pd.Categorical.from_codes(codes - 1, list(column.levels))
            elif not isinstance(column, robjects.StrVector):
                columns[name] = np.array(robjects.r["as.numeric"](column))
        return pd.DataFrame(columns)


def _to_r(value):
    if isinstance(value, pd.DataFrame):
        columns = robjects.ListVector({name: _to_r(column) for name, column in value.items()})
        return robjects.r("function(x) data.frame(x, check.names = FALSE)")(columns)
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        make = robjects.r("function(i, l, o) factor(l[ifelse(i < 0, NA, i + 1)], l, ordered = o)")
        parts = (value.cat.codes, value.cat.categories.astype(str), value.cat.ordered)
        return make(*map(_to_r, parts))
    array = np.asarray(value)
    flat = array.ravel(order="F").tolist()
    if array.dtype.kind in "OU":
        return robjects.StrVector(flat)
    vector = (robjects.BoolVector if array.dtype.kind == "b" else robjects.FloatVector)(flat)
    return robjects.r["matrix"](vector, nrow=len(array)) if array.ndim == 2 else vector
