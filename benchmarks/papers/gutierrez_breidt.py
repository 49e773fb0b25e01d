"""Gutiérrez and Breidt (2009): Tables 1 to 6, and the variance study of their section 3.1.2."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import pysurveyrank as psr
from benchmarks.papers.repeat import repeat
from benchmarks.report import Measured, Row, Table, mean, ratio

POPULATION_SIZE, SAMPLE_SIZE = 1_000, 100
COEFFICIENTS = {"intercept": 10, "slope": 2}
# The paper states these two only for Table 6. We use them throughout.
ERROR_VARIANCE, OUTLIER_SHIFT = 2, 10
USUAL_CONTAMINATION = 0.05
TOTALS = ("HT", "GREG", "rank")

#: Relative bias (%) and MSE, by share contaminated, fit and coefficient.
TABLES_1_AND_2 = {
    0: {
        ("rank", "intercept"): (-0.37, 0.13),
        ("rank", "slope"): (-0.33, 0.0004),
        ("least squares", "intercept"): (-0.51, 0.25),
        ("least squares", "slope"): (-0.62, 0.0001),
    },
    USUAL_CONTAMINATION: {
        ("rank", "intercept"): (-3.98, 0.16),
        ("rank", "slope"): (-0.19, 0.0005),
        ("least squares", "intercept"): (-33.94, 1.15),
        ("least squares", "slope"): (23.09, 0.21),
    },
}
TABLE_3 = {
    "M1": (-0.024, 0.008, 0.007),
    "M2": (0.034, 0.013, 0.014),
    "M3": (-0.020, 0.002, 0.003),
    "M4": (0.034, 0.014, 0.014),
    "M5": (0.002, 0.002, 0.002),
    "M6": (-0.009, -0.021, -0.023),
}
TABLE_4 = {
    "M1": (311.11, 33.83, 33.82),
    "M2": (349.38, 44.23, 43.12),
    "M3": (326.88, 9.86, 9.83),
    "M4": (349.38, 43.10, 43.12),
    "M5": (2.11, 2.12, 2.11),
    "M6": (509, 244.62, 243.55),
}
TABLE_5 = {
    "M1": (9.19, 1.00),
    "M2": (8.10, 1.02),
    "M3": (33.2, 1.00),
    "M4": (8.11, 0.99),
    "M5": (1.00, 1.00),
    "M6": (2.08, 1.00),
}
TABLE_6_SIZES = (100, 50, 20, 10, 5, 3)
TABLE_6 = {
    0.001: (0.99, 1.08, 1.01, 1.21, 0.87, 1.16),
    0.01: (1.00, 1.02, 1.07, 1.16, 1.20, 1.04),
    0.05: (1.00, 1.02, 1.04, 1.14, 1.04, 1.46),
    0.1: (0.99, 1.03, 1.06, 1.12, 1.16, 1.17),
    0.2: (1.00, 1.03, 1.04, 1.09, 0.98, 1.06),
    0.4: (1.00, 1.03, 1.05, 1.08, 1.07, 0.99),
    0.5: (1.01, 1.04, 1.06, 1.09, 1.08, 0.96),
}
PRINTED_VARIANCE_BIAS = 0.963


def make_population(model: str, contamination: float, random: np.random.Generator) -> pd.DataFrame:
    x = random.gamma(1, size=POPULATION_SIZE)
    trend = COEFFICIENTS["intercept"] + COEFFICIENTS["slope"] * x
    error = random.normal(scale=np.sqrt(ERROR_VARIANCE), size=POPULATION_SIZE)
    if model in ("M2", "M4"):
        error *= np.sqrt(x)
    elif model == "M3":
        error = random.exponential(size=POPULATION_SIZE)
    elif model == "M5":
        # The footnote could also mean 1 / trend³, but then the total would be about zero and
        # Table 3's relative bias could not be small.
        trend = np.cbrt(trend)
    outlying = random.permutation(POPULATION_SIZE) < round(contamination * POPULATION_SIZE)
    return pd.DataFrame({"x": x, "y": trend + error + OUTLIER_SHIFT * outlying})


def draw(
    model: str, contamination: float, n: int, random: np.random.Generator
) -> tuple[psr.Design, dict[str, float], float]:
    """Give a sample from a new population, the known totals, and the total of y."""
    population = make_population(model, contamination, random)
    known = {"(Intercept)": POPULATION_SIZE, "x": population.x.sum()}
    return psr.planning.draw_srs(population, n, seed=random), known, population.y.sum()


def trial(
    model: str, contamination: float, n: int, random: np.random.Generator
) -> dict[str, float]:
    """Give the error of each total and of each coefficient."""
    design, known, truth = draw(model, contamination, n, random)
    greg = psr.svygreg("y ~ x", design, known, sigma2="~x" if model == "M2" else None)
    rank = psr.svyranktotal("y ~ x", design, known, weighting="expanded")
    found = {"truth": truth}
    for name, total in zip(TOTALS, (psr.svytotal("~y", design), greg, rank), strict=True):
        found[name] = total.coef.item() - truth
    for name, fit in (("least squares", greg), ("rank", rank)):
        for (term, true), value in zip(COEFFICIENTS.items(), fit.coefficients, strict=True):
            found[f"{name} {term}"] = value - true
    return found


def beside(ours: object, printed: float, digits: int) -> str:
    return f"{ours} ({printed:.{digits}f})"


def coefficient_tables(replications: int, jobs: int) -> Table:
    rows: list[Row] = []
    for contamination, printed in TABLES_1_AND_2.items():
        errors = repeat(partial(trial, "M1", contamination, SAMPLE_SIZE), replications, jobs)
        for (fit, term), (bias, mse) in printed.items():
            error = errors[f"{fit} {term}"]
            rows.append(
                {
                    "outliers": f"{contamination:.0%}",
                    "fit": fit,
                    "coefficient": term,
                    "relative bias (%)": beside(mean(100 * error / COEFFICIENTS[term], 2), bias, 2),
                    "MSE": f"{mean(error**2, 3)} ({mse})",
                }
            )
    return Table("Tables 1 and 2: the coefficients", rows)


def total_tables(replications: int, jobs: int) -> Iterator[Table]:
    biases: list[Row] = []
    squares: list[Row] = []
    for model in TABLE_3:
        contamination = USUAL_CONTAMINATION if model == "M6" else 0
        errors = repeat(partial(trial, model, contamination, SAMPLE_SIZE), replications, jobs)
        biases.append({"model": model})
        squares.append({"model": model})
        for name, bias, mse in zip(TOTALS, TABLE_3[model], TABLE_4[model], strict=True):
            biases[-1][name] = beside(mean(100 * errors[name] / errors.truth, 3), bias, 3)
            squares[-1][f"MSE, {name}"] = beside(mean(errors[name] ** 2, 0), mse, 2)
        for name, printed in zip(("HT", "GREG"), TABLE_5[model], strict=True):
            efficiency = ratio(errors[name] ** 2, errors["rank"] ** 2)
            squares[-1][f"{name} / rank"] = beside(efficiency, printed, 2)
    yield Table("Table 3: relative bias of the totals (%)", biases)
    yield Table("Tables 4 and 5: MSE of the totals, and its ratios", squares)


def small_sample_table(replications: int, jobs: int) -> Table:
    rows: list[Row] = []
    for seed, (contamination, printed_row) in enumerate(TABLE_6.items()):
        rows.append({"outliers": f"{100 * contamination:g}%"})
        for n, printed in zip(TABLE_6_SIZES, printed_row, strict=True):
            errors = repeat(partial(trial, "M1", contamination, n), replications, jobs, seed)
            rows[-1][f"n = {n}"] = beside(ratio(errors.GREG**2, errors["rank"] ** 2), printed, 2)
    return Table("Table 6: MSE of GREG over MSE of the rank total", rows)


def variance_trial(variance: str, random: np.random.Generator) -> dict[str, float]:
    design, known, truth = draw("M1", 0, SAMPLE_SIZE, random)
    total = psr.svyranktotal("y ~ x", design, known, weighting="expanded", variance=variance)
    return {"variance": total.se.item() ** 2, "squared_error": (total.coef.item() - truth) ** 2}


def variance_table(replications: int, jobs: int) -> Table:
    rows: list[Row] = []
    # The printed bias is about 1%, which takes many samples to see; the jackknife is too slow.
    for variance, count in (("residual", 10 * replications), ("jackknife", replications)):
        found = repeat(partial(variance_trial, variance), count, jobs)
        share = ratio(found.variance, found.squared_error)
        bias = Measured(100 * (share.value - 1), 100 * share.error, 1)
        shown = beside(bias, PRINTED_VARIANCE_BIAS, 3) if variance == "residual" else bias
        rows.append({"variance": variance, "samples": f"{count:,}", "relative bias (%)": shown})
    return Table("The variance estimators of the rank total", rows)


def study(replications: int, jobs: int) -> Iterator[Table]:
    yield coefficient_tables(replications, jobs)
    yield from total_tables(replications, jobs)
    # Table 6 has 42 cells, so it gets half the samples: by default, the paper's own 1,000.
    yield small_sample_table(max(replications // 2, 2), jobs)
    yield variance_table(replications, jobs)
