"""Yanagawa (1973): the gain from proportional stratification, in theory and by simulation."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import pysurveyrank as psr
from benchmarks.papers.repeat import repeat
from benchmarks.report import Measured, Row, Table, mean

VARIABLES = "~api00 + meals"
SAMPLE_SIZE = 100
#: A ratio of two variances is noisy, and these samples are cheap.
MORE_SAMPLES = 5


def trial(
    strata: list[pd.DataFrame], counts: list[int], random: np.random.Generator
) -> dict[str, float]:
    """Draw with replacement, because the paper has no finite population correction."""
    parts = [
        stratum.take(random.integers(len(stratum), size=count))
        for stratum, count in zip(strata, counts, strict=True)
    ]
    design = psr.svydesign(
        data=pd.concat(parts, ignore_index=True),
        strata=np.repeat(np.arange(len(parts)), counts),
        weights=np.repeat(np.divide([len(stratum) for stratum in strata], counts), counts),
    )
    return {
        "kendall": psr.published.stratified_kendall(VARIABLES, design).estimate,
        "spearman": psr.svyspearman(VARIABLES, design).coef.item(),
    }


def variance(estimates: pd.Series) -> Measured:
    """Give it in thousandths."""
    return mean(1000 * (estimates - estimates.mean()) ** 2, 2)


def efficiency(simple: Measured, stratified: Measured) -> Measured:
    """The two come from independent samples, so their relative errors add in squares."""
    value = simple.value / stratified.value
    relative = np.hypot(simple.error / simple.value, stratified.error / stratified.value)
    return Measured(value, value * relative, 2)


def study(replications: int, jobs: int) -> Iterator[Table]:
    schools = psr.datasets.load("apipop")
    stratifications = {
        "at random": np.random.default_rng(1).permutation(len(schools)) % 5,
        "school type": schools.stype,
        "fifths of api99": pd.qcut(schools.api99.rank(method="first"), 5, labels=False),
    }
    schools, count = schools[["api00", "meals"]], MORE_SAMPLES * replications
    simple = repeat(partial(trial, [schools], [SAMPLE_SIZE]), count, jobs, seed=0)
    rows: list[Row] = []
    for seed, (label, stratum) in enumerate(stratifications.items(), start=1):
        frame = schools.assign(stratum=stratum)
        allocation = psr.planning.draw_stratified(frame, "~stratum", SAMPLE_SIZE, seed=1).data
        counts = allocation.groupby("stratum", observed=True).size().tolist()
        strata = [schools.loc[part.index] for _, part in frame.groupby("stratum", observed=True)]
        stratified = repeat(partial(trial, strata, counts), count, jobs, seed)
        for method in ("kendall", "spearman"):
            theory = psr.planning.stratification_gain(
                VARIABLES, frame, SAMPLE_SIZE, strata="~stratum", method=method, variant="a"
            )
            simulated = variance(stratified[method])
            exact = theory.exact_stratified_variance
            rows.append(
                {
                    "strata": label,
                    "statistic": method.title(),
                    "variance, exact": f"{1000 * exact:.2f}" if exact else "",
                    "variance, simulated": simulated,
                    "efficiency, first order": f"{theory.efficiency:.2f}",
                    "efficiency, exact": f"{theory.exact_srs_variance / exact:.2f}"
                    if exact
                    else "",
                    "efficiency, simulated": efficiency(variance(simple[method]), simulated),
                }
            )
    yield Table("Gain from stratification (variances × 1,000)", rows)
