"""How often each 5% test of independence rejects when the variables are independent."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr

import pysurveyrank as psr
from benchmarks.papers.repeat import repeat
from benchmarks.report import Row, Table, percent

LEVEL = 0.05
SAMPLE_SIZES = (12, 50, 200)
#: The number of distinct values, or None for no ties.
SCALES = {"continuous": None, "5 levels": 5}
#: The strata are the two signs of this multiple of x·y, plus noise.
STRATA = {"unrelated": 0, "related": 2}
VALID = {
    f"{method.title()}, {variance}": (method, variance)
    for method, variance in product(("kendall", "spearman"), ("auto", "jackknife", "null"))
}
NULL_TESTS = ["Kendall, null", "Spearman, null"]
PRINTED_NULL_TESTS = ["Yanagawa, Kendall null", "Yanagawa, Spearman null"]
PRINTED = ["Yanagawa (2.21)", *PRINTED_NULL_TESTS, "C-Tat"]


def draw(levels: int | None, relation: float, n: int, random: np.random.Generator) -> psr.Design:
    """Draw half the sample from each of two equal strata of an infinite population."""
    x, y, noise = random.normal(size=(3, n))
    stratum = random.permutation(np.resize([-1, 1], n))
    # Negating y and the noise moves a unit to the other stratum, and keeps the joint law.
    y *= stratum * np.sign(relation * x * y + noise)
    frame = pd.DataFrame({"x": x, "y": y})
    if levels:
        frame = np.floor(levels * ndtr(frame))
    return psr.svydesign(data=frame, strata=stratum, weights=1)


def trial(
    levels: int | None, relation: float, n: int, random: np.random.Generator
) -> dict[str, float]:
    """Give each test's p-value, or NaN where it has none."""
    design = draw(levels, relation, n, random)
    found = {
        name: psr.svyindependence("~x + y", design, method, variance=variance).p_value
        for name, (method, variance) in VALID.items()
    }
    kendall = psr.published.stratified_kendall("~x + y", design)
    printed = (
        kendall,
        kendall.null_test,
        psr.published.stratified_spearman("~x + y", design),
        psr.published.ctat(design.data.x, design.data.y),
    )
    return found | {name: test.p_value for name, test in zip(PRINTED, printed, strict=True)}


def sizes(p_values: pd.DataFrame, null_tests: list[str]) -> Row:
    """A sample with no p-value counts as not rejecting."""
    undefined = p_values[null_tests].isna().any(axis=1).mean()
    rejected: Row = {name: percent(p_values[name] < LEVEL) for name in p_values}
    return rejected | {"no null test": f"{100 * undefined:.1f}"}


def study(replications: int, jobs: int) -> Iterator[Table]:
    valid, printed = [], []
    for seed, (scale, strata, n) in enumerate(product(SCALES, STRATA, SAMPLE_SIZES)):
        p_values = repeat(
            partial(trial, SCALES[scale], STRATA[strata], n), replications, jobs, seed
        )
        scenario: Row = {"data": scale, "strata": strata, "n": n}
        valid.append(scenario | sizes(p_values[list(VALID)], NULL_TESTS))
        printed.append(scenario | sizes(p_values[PRINTED], PRINTED_NULL_TESTS))
    yield Table("Size (%) of svyindependence, by method and variance", valid)
    yield Table("Size (%) of the printed tests", printed)
