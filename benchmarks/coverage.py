"""How often 95% intervals cover the population's value. docs/coverage.md reports the results."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import pysurveyrank as psr
from benchmarks.report import Measured, Row, Table, run_studies
from pysurveyrank.planning import draw_clusters, draw_poisson, draw_stratified

SEED = 1
TARGET = (93, 97)
BOOTSTRAP_REPLICATES = 100

Estimator = Callable[..., psr.Estimate]

#: Each way of drawing schools, with the variance method recommended for it.
SCHOOL_DESIGNS = {
    "stratified, 60 schools": (
        partial(draw_stratified, strata="~stype", n={"E": 30, "H": 15, "M": 15}),
        "linearised",
    ),
    "stratified, 200 schools": (
        partial(draw_stratified, strata="~stype", n={"E": 100, "H": 50, "M": 50}),
        "linearised",
    ),
    "15 districts": (partial(draw_clusters, clusters="~dnum", n=15), "jackknife"),
    "40 districts": (partial(draw_clusters, clusters="~dnum", n=40), "jackknife"),
    "100 districts": (partial(draw_clusters, clusters="~dnum", n=100), "jackknife"),
    "40 districts, up to 5 schools each": (
        partial(draw_clusters, clusters="~dnum", n=40, within=5),
        "jackknife",
    ),
}
CORRELATIONS: dict[str, Estimator] = {
    "tau-b": partial(psr.svykendall, "~api00 + meals"),
    "tau-b, joint": partial(psr.svykendall, "~api00 + meals", pairs="joint"),
    "rho": partial(psr.svyspearman, "~api00 + meals"),
}

CLUSTERS, CLUSTER_SIZE = 2_000, 10
REGRESSION_DESIGNS = {
    "stratified": partial(draw_stratified, strata="~stratum", n={0: 50, 1: 75, 2: 125, 3: 150}),
    "40 clusters": partial(draw_clusters, clusters="~cluster", n=40),
    "Poisson": partial(draw_poisson, size="~size", n=400),
}
#: The errors' standard deviation is x to this power.
ERROR_POWERS = {"skewed": 0, "skewed, heteroscedastic": 1}


def coverage(summary: pd.Series) -> Measured:
    return Measured(100 * summary.coverage, 100 * summary.coverage_se, 1)


def misses_target(found: Measured) -> bool:
    # Rounded, so that the verdict agrees with the figure shown.
    return not TARGET[0] <= round(found.value, found.digits) <= TARGET[1]


def bootstrapped(estimator: Estimator, design: psr.Design) -> psr.Estimate:
    # The rows drawn seed the replicates, so they differ between samples but not between runs.
    seed = design.data.index.to_list()
    return estimator(
        psr.as_svrepdesign(design, "mrbbootstrap", replicates=BOOTSTRAP_REPLICATES, seed=seed)
    )


def variance_methods(name: str) -> dict[str, Estimator]:
    estimator = CORRELATIONS[name]
    methods = {"linearised": estimator, "jackknife": partial(estimator, variance="jackknife")}
    if name != "tau-b, joint":
        methods["bootstrap"] = partial(bootstrapped, estimator)
    return methods


def correlations(replications: int, jobs: int) -> Iterator[Table]:
    """Draw from the California schools, and estimate tau-b and rho with each variance method."""
    schools = psr.datasets.load("apipop")[["api00", "meals", "stype", "dnum"]]
    census = psr.svydesign(data=schools, fpc=1)
    truth = {name: estimator(census).coef.item() for name, estimator in CORRELATIONS.items()}
    estimators, truths = {}, {}
    for name in CORRELATIONS:
        for method, estimator in variance_methods(name).items():
            estimators[f"{name}: {method}"], truths[f"{name}: {method}"] = estimator, truth[name]

    rows = []
    for design, (draw, recommended) in SCHOOL_DESIGNS.items():
        study = psr.planning.simulate(
            schools,
            draw,
            estimators,
            replications=replications,
            truth=truths,
            seed=SEED,
            n_jobs=jobs,
        )
        summary = study.to_frame().set_index("estimator")
        for name in CORRELATIONS:
            found = {method: summary.loc[f"{name}: {method}"] for method in variance_methods(name)}
            point = found["linearised"]
            row: Row = {
                "design": design,
                "statistic": name,
                "bias": Measured(point.bias, point.bias_se, 4),
                "RMSE": f"{np.sqrt(point.mse):.3f}",
            }
            row |= {method: coverage(result) for method, result in found.items()}
            row["target"] = "missed" if misses_target(coverage(found[recommended])) else "met"
            rows.append(row)
    yield Table(f"Coverage (%) of tau-b = {truth['tau-b']:.3f} and rho = {truth['rho']:.3f}", rows)


def regression_population(error_power: float) -> pd.DataFrame:
    """Make y = 10 + 2x + z + error, with exponential errors and every term clustered."""
    random = np.random.default_rng(SEED)
    cluster = np.repeat(np.arange(CLUSTERS), CLUSTER_SIZE)

    def clustered_normal(correlation: float = 0.2) -> np.ndarray:
        shared, own = random.normal(size=CLUSTERS)[cluster], random.normal(size=len(cluster))
        return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own

    behind_x, behind_z, behind_error = (clustered_normal() for _ in range(3))
    x = stats.gamma.ppf(stats.norm.cdf(behind_x), 2)
    z = 0.5 * behind_x + np.sqrt(0.75) * behind_z
    error = (stats.expon.ppf(stats.norm.cdf(behind_error)) - 1) * x**error_power
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "y": 10 + 2 * x + z + error,
            "cluster": cluster,
            "stratum": pd.qcut(x, 4, labels=False),
            # Selection depends on the error too, so the weights matter.
            "size": (1 + x) * np.exp(behind_error / 4),
        }
    )


def regression(replications: int, jobs: int) -> Iterator[Table]:
    """Fit rank regressions and totals to samples of 400. The truth is the census's value."""
    rows = []
    for errors, power in ERROR_POWERS.items():
        population = regression_population(power)
        totals = {"(Intercept)": len(population), "x": population.x.sum()}
        estimators = {
            "y ~ x": partial(psr.svyrankreg, "y ~ x"),
            "y ~ x + z": partial(psr.svyrankreg, "y ~ x + z"),
            "rank total": partial(psr.svyranktotal, "y ~ x", population=totals),
            "GREG total": partial(psr.svygreg, "y ~ x", population=totals),
        }
        for design, draw in REGRESSION_DESIGNS.items():
            study = psr.planning.simulate(
                population, draw, estimators, replications=replications, seed=SEED, n_jobs=jobs
            )
            summary = study.to_frame().set_index(["estimator", "term"])
            judged = {
                "x in y ~ x": coverage(summary.loc["y ~ x", "x"]),
                "x in y ~ x + z": coverage(summary.loc["y ~ x + z", "x"]),
                "z in y ~ x + z": coverage(summary.loc["y ~ x + z", "z"]),
                "rank total": coverage(summary.loc["rank total", "y"]),
            }
            missed = [name for name, found in judged.items() if misses_target(found)]
            rows.append(
                {
                    "errors": errors,
                    "design": design,
                    **judged,
                    "GREG total": coverage(summary.loc["GREG total", "y"]),
                    "target": f"missed: {', '.join(missed)}" if missed else "met",
                }
            )
    yield Table("Coverage (%) of slopes and totals at n = 400", rows)


STUDIES = {"correlations": correlations, "regression": regression}

if __name__ == "__main__":
    run_studies("benchmarks.coverage", STUDIES, replications=2_000)
