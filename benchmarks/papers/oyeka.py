"""Oyeka, Osuji and Nwankwo (2013): the worked example of C-Tat, twelve students' grades."""

from collections.abc import Iterator

import pandas as pd

import pysurveyrank as psr
from benchmarks.report import Row, Table
from pysurveyrank.errors import quietly

GRADES = pd.DataFrame(
    {
        "x": [9.5, 6.5, 9.5, 4.5, 2, 2, 12, 2, 8, 6.5, 11, 4.5],
        "y": [3, 12, 5.5, 4, 8.5, 8.5, 1.5, 5.5, 10.5, 10.5, 1.5, 7],
    }
)
PRINTED: Row = {
    "source": "the paper",
    "counts of y": (19, 4, 43),
    "counts of x": (17, 6, 43),
    "estimate": "-0.410",
    "variance": "0.007",
    "χ²": "24.00",
}


def as_printed(source: str, grades: pd.DataFrame) -> Row:
    with quietly():
        result = psr.published.ctat(grades.x, grades.y)
    return {
        "source": source,
        "counts of y": result.counts_y,
        "counts of x": result.counts_x,
        "estimate": f"{result.estimate:.3f}",
        "variance": f"{result.variance:.4f}",
        "χ²": f"{result.chi_square:.2f}",
    }


def study(replications: int, jobs: int) -> Iterator[Table]:
    """Nothing here is random, so neither argument matters."""
    # In this order every pair that is tied in one variable rises in the other.
    rising = GRADES.loc[(GRADES.x + GRADES.y).sort_values().index]
    valid = psr.svykendall("~x + y", psr.svydesign(data=GRADES, weights=1), variant="ctat")
    rows = [
        PRINTED,
        as_printed("as printed", GRADES),
        as_printed("as printed, rows by rising x + y", rising),
        as_printed("as printed, rows by falling x + y", rising[::-1]),
        {
            "source": "valid",
            "estimate": f"{valid.coef.item():.3f}",
            "variance": f"{valid.se.item() ** 2:.4f}",
        },
    ]
    yield Table("The C-Tat example", rows)
