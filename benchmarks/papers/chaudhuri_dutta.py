"""Chaudhuri and Dutta: Kendall's tau from Rao–Hartley–Cochran samples of 23 out of 79."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import pysurveyrank as psr
from benchmarks.papers.repeat import repeat
from benchmarks.report import Row, Table, mean, percent

POPULATION_SIZE, SAMPLE_SIZE = 79, 23
PAPERS_CORRELATION = 0.67
FORMS = ("RHC", "HT")
FIGURES = ("estimate", "se", "lower", "upper")

PRINTED = pd.DataFrame(
    [
        (0.5507952, 0.4632655, 0.12048, 0.5006925, 0.13125),
        (0.5806556, 0.4255564, 0.110525, 0.468665, 0.122854),
        (0.4203181, 0.2775423, 0.071242, 0.2145921, 0.056247),
        (0.4644596, 0.4195417, 0.108935, 0.4289857, 0.112444),
        (0.3742291, 0.4598341, 0.119575, 0.4970397, 0.130341),
        (0.4625122, 0.3156524, 0.081403, 0.3261124, 0.085485),
        (0.4579682, 0.5243403, 0.13658, 0.4642051, 0.121684),
        (0.5475495, 0.4229314, 0.109833, 0.4456906, 0.116831),
        (0.4066861, 0.454988, 0.118295, 0.4851398, 0.127172),
        (0.396949, 0.5469992, 0.142546, 0.5373155, 0.14085),
    ],
    columns=["tau", "RHC estimate", "RHC se", "HT estimate", "HT se"],
)


def trial(correlation: float, random: np.random.Generator) -> dict[str, float]:
    x, noise = random.normal(size=(2, POPULATION_SIZE))
    y = correlation * x + np.sqrt(1 - correlation**2) * noise
    sizes = 2 + random.exponential(size=POPULATION_SIZE)
    population = pd.DataFrame({"x": x, "y": y, "size": sizes})
    design = psr.planning.draw_rhc(population, "~size", SAMPLE_SIZE, seed=random)
    found = {"tau": stats.kendalltau(x, y).statistic}
    for form, converted in zip(FORMS, (design, psr.planning.rhc_to_ht(design)), strict=True):
        printed = psr.published.rhc_kendall("~x + y", design, form)
        valid = psr.svykendall("~x + y", converted, pairs="joint")
        for procedure, figures in {
            "as printed": (printed.estimate, printed.se, *printed.confint()),
            "valid": (valid.coef.item(), valid.se.item(), *valid.confint().iloc[0]),
        }.items():
            names = [f"{form} {procedure} {figure}" for figure in FIGURES]
            found |= zip(names, figures, strict=True)
    return found


def summary(
    tau: pd.Series, estimate: pd.Series, se: pd.Series, lower: pd.Series, upper: pd.Series
) -> Row:
    """A sample whose variance is negative has no interval, and counts as not covering."""
    return {
        "bias": mean(estimate - tau, 3),
        "RMSE": f"{np.sqrt(((estimate - tau) ** 2).mean()):.3f}",
        "mean SE": f"{se.mean():.3f}",
        "median SE / estimate": f"{(se / estimate.abs()).median():.3f}",
        "mean length": f"{(upper - lower).mean():.3f}",
        "no SE (%)": f"{100 * se.isna().mean():.1f}",
        "coverage (%)": percent(tau.between(lower, upper)),
    }


def papers_table(form: str) -> Row:
    estimate, se = PRINTED[f"{form} estimate"], PRINTED[f"{form} se"]
    return summary(PRINTED.tau, estimate, se, estimate - 1.96 * se, estimate + 1.96 * se)


def study(replications: int, jobs: int) -> Iterator[Table]:
    for correlation in (PAPERS_CORRELATION, 0):
        draws, rows = repeat(partial(trial, correlation), replications, jobs), []
        for form in FORMS:
            if correlation == PAPERS_CORRELATION:
                rows.append({"form": form, "source": "the paper's 10 rows"} | papers_table(form))
            for procedure in ("as printed", "valid"):
                figures = (draws[f"{form} {procedure} {figure}"] for figure in FIGURES)
                rows.append({"form": form, "source": procedure} | summary(draws.tau, *figures))
        yield Table(f"RHC samples, correlation {correlation}", rows)
