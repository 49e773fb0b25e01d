import numpy as np
import pandas as pd
import pytest

import pysurveyrank as psr
from pysurveyrank.errors import FormulaError
from pysurveyrank.variables.expressions import Expression
from pysurveyrank.variables.model import Model
from pysurveyrank.variables.table import Table

TABLE = Table(
    pd.DataFrame(
        {
            "x": [1, 2, np.nan, 4],
            "a.b": [4, 3, 2, 1],
            "net pay": [0, 5, 5, 0],
            "region": ["N", "S & W", None, "N"],
            "size": pd.Categorical(
                ["low", "high", "mid", None], ["low", "mid", "high"], ordered=True
            ),
            "day": pd.to_datetime(["2020-01-02", "2020-03-04", None, "2021-01-01"]),
        }
    )
)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("x != 2", [0, 3]),
        ("!(x == 2)", [0, 3]),
        ("not x == 2", [0, 3]),
        ("x > 1 & a.b > 1", [1]),
        ("x > 1 | a.b == 2", [1, 2, 3]),
        ("1 < x <= 2 or is.na(x)", [1, 2]),
        ("`net pay` / a.b > 2", [2]),
        ("x >= -1e1 and (x^2 < 5)", [0, 1]),
        ("region == 'S & W'", [1]),
        ('region != "N"', [1]),
        ("region %in% c('N', 'S & W')", [0, 1, 3]),
        ("x in [1, 4]", [0, 3]),
        ("x not in (1, 4)", [1, 2]),
        ("size >= 'mid'", [1, 2]),
        ("day > '2020-02-01'", [1, 3]),
        ("x < a.b", [0, 1]),
    ],
)
def test_conditions_treat_missing_values_as_r_does(condition, rows):
    assert np.flatnonzero(Expression.parse(condition).holds(TABLE)).tolist() == rows


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("region == 'n'", "no value 'n'. Did you mean 'N'"),
        ("x == '1'", "holds numbers"),
        ("region > 'N'", "unordered"),
        ("day > '03/04/2020'", "year-month-day"),
        ("x + 1", "not a condition"),
        ("x >", "Cannot read"),
        ("regoin == 'N'", "Did you mean 'region'"),
        ("open('file')", "only functions are"),
        ("(x).real > 0", "Cannot read|no column"),
        ("x[0] > 0", "Cannot read"),
        ("[x for x in x]", "Cannot read"),
    ],
)
def test_conditions_that_would_mislead_or_run_code_are_refused(condition, message):
    with pytest.raises(FormulaError, match=message):
        Expression.parse(condition).holds(TABLE)


@pytest.mark.parametrize(
    "formula",
    [
        "~api99 + stype",
        "~stype - 1",
        "~0 + stype + ell",
        "~api99 * stype",
        "~stype * awards",
        "~log(api.stu) + I(ell^2) + factor(fpc)",
        "~I(ell > 9) + stype:ell",
        "~1",
    ],
)
def test_model_matrices_match_r(r, formula):
    table = Table(psr.datasets.load("apistrat"))
    model = Model.parse(formula, table, response=False)
    columns = {item.text: item.evaluate(table) for item in model.covariates}
    matrix, names = model.encoder(columns).matrix(columns, len(table))
    np.testing.assert_allclose(matrix, r(f"m <- model.matrix({formula}, apistrat)"))
    assert names == list(r.run("colnames(m)"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~api00 - api99", r"I\(api00 - api99\)"),
        ("api00 ~ api99", "nothing before"),
        ("~api00 +", "Cannot read"),
        (3, "Expected a formula"),
    ],
)
def test_bad_lists_of_variables(formula, message):
    with pytest.raises(FormulaError, match=message):
        psr.svymean(formula, psr.datasets.design("apistrat"))
