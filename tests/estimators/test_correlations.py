from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pysurveyrank as psr
from pysurveyrank import errors
from tests import definitions
from tests.definitions import VARIANTS, independent_rows
from tests.random_designs import assert_close, random_case

ESTIMATORS = {
    **{
        v: (partial(psr.svykendall, variant=v), partial(definitions.kendall, variant=v))
        for v in VARIANTS
    },
    "spearman": (psr.svyspearman, definitions.spearman),
    "pearson": (partial(psr.svycor, method="pearson"), definitions.pearson),
}


def lopsided(seed):
    """Few and many levels on either side, so that the table, the lookup and the sort all run."""
    rng = np.random.default_rng(seed)
    n = rng.integers(60, 110)
    latent = rng.normal(size=n)
    coarse = [
        lambda v: v,
        lambda v: v.round(1),
        lambda v: v.round().clip(-1, 1),
        lambda v: (v > 0.4) / 3,
    ]
    x = coarse[seed % 4](latent + rng.normal(size=n))
    y = coarse[seed // 4 % 4](rng.exponential(size=n) - latent)
    weights = 10 ** rng.uniform(-6, 9, n) if seed % 3 == 0 else rng.gamma(1, 5, n)
    return x, y, np.where(rng.random(n) < 0.1, 0, weights)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("name", ESTIMATORS)
def test_value_and_influence_match_the_definition(name, seed):
    estimator, definition = ESTIMATORS[name]
    x, y, weights = lopsided(seed)
    result = estimator("~x + y", independent_rows(x, y, weights))
    assert_close(result.coef, definition(x, y, weights))
    expected = definitions.scores(partial(definition, x, y), weights)
    assert_close(definitions.reported_scores(estimator, x, y, weights), expected, 1e-8)
    assert_close(result.se, np.sqrt(len(x) * expected.var(ddof=1)), 1e-8)
    assert result.n == np.count_nonzero(weights)


@pytest.mark.parametrize("name", VARIANTS)
def test_small_weights_survive_beside_huge_tied_ones(name):
    estimator, definition = ESTIMATORS[name]
    x, y, _ = lopsided(5)
    x[1], y[1] = x[0], y[0]
    weights = np.append([1e9, 3e8], np.linspace(1e-6, 3e-6, len(x) - 2))
    ours = estimator("~x + y", independent_rows(x, y, weights)).coef
    np.testing.assert_allclose(ours, definition(x, y, weights), rtol=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_equal_and_whole_weights_give_scipys_values(seed):
    x, y, _ = lopsided(seed)
    design = independent_rows(x, y, 7.0)
    for variant in "bc":
        expected = stats.kendalltau(x, y, variant=variant).statistic
        assert_close(psr.svykendall("~x + y", design, variant=variant).coef, expected)
    assert_close(
        psr.svykendall("~x + y", design, variant="somers").coef, stats.somersd(x, y).statistic
    )
    assert_close(psr.svycor("~x + y", design, "pearson").coef, stats.pearsonr(x, y).statistic)
    counts = np.random.default_rng(seed).integers(0, 4, len(x))
    repeated = stats.spearmanr(x.repeat(counts), y.repeat(counts)).statistic
    assert_close(psr.svyspearman("~x + y", independent_rows(x, y, counts)).coef, repeated)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_row_order_changes_nothing(name):
    case = random_case(4, lonely=False, stages=2)
    before = ESTIMATORS[name][0]("~x + y", case.design).to_frame()
    case.data = case.data.sort_values(["y", "x"])
    pd.testing.assert_frame_equal(
        ESTIMATORS[name][0]("~x + y", case.design).to_frame(), before, rtol=1e-11
    )


def reference_design(name):
    if name == "jackknife":
        return psr.as_svrepdesign(psr.datasets.design("apiclus1"), mse=True)
    if name == "calibrated":
        return psr.calibrate(psr.datasets.design("apiclus1"), "~api99", [6194, 3914069])
    return psr.datasets.design(name)


@pytest.mark.parametrize(
    ("name", "tau", "rho", "total"),
    [
        (
            "apistrat",
            (-0.62230671401, 0.026572598625),
            (-0.80911048527, 0.024947288359),
            (4102207.8996, 58278.978938),
        ),
        (
            "apiclus1",
            (-0.65608746798, 0.03966570338),
            (-0.84527593814, 0.033858136494),
            (3989985.4657, 898363.64444),
        ),
        (
            "jackknife",
            (-0.65608746798, 0.035925322109),
            (-0.84527593814, 0.032445104322),
            (3989985.4657, 898363.64444),
        ),
        (
            "calibrated",
            (-0.65223076633, 0.04655974709),
            (-0.8380297879, 0.043481548866),
            (4129649.6583, 20414.68637),
        ),
        (
            "apiclus2",
            (-0.52456450158, 0.096555398858),
            (-0.71167416816, 0.10002478489),
            (3440375.75, 926665.58609),
        ),
    ],
)
def test_reference_values_from_r(name, tau, rho, total):
    design = reference_design(name)
    results = [
        psr.svykendall("~api00 + meals", design),
        psr.svyspearman("~api00 + meals", design),
        psr.svytotal("~api00", design),
    ]
    for result, expected in zip(results, (tau, rho, total), strict=True):
        np.testing.assert_allclose([result.coef.item(), result.se.item()], expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("name", ESTIMATORS)
def test_replicates_match_the_definition(name, seed):
    estimator, definition = ESTIMATORS[name]
    x, y, _ = lopsided(seed)
    rng = np.random.default_rng(seed)
    weights = rng.gamma(2, 2, len(x))
    matrix = (weights * rng.poisson(1, (11, len(x)))).T.astype(np.float32)
    data = pd.DataFrame({"x": x, "y": y})
    design = psr.svrepdesign(data, weights=weights, repweights=matrix, type="bootstrap")
    fixed = {"levels": min(data.nunique())} if name == "c" else {}
    replicates = [definition(x, y, column.astype(float), **fixed) for column in matrix.T]
    assert_close(estimator("~x + y", design).se, np.std(replicates, ddof=1))


def test_negative_weights_are_fine_for_pair_totals():
    design = psr.calibrate(psr.datasets.design("apiclus1"), "~api99", [6194, 4.5e6])
    data, weights = design.data, design.weights().to_numpy()
    assert weights.min() < 0
    assert_close(
        psr.svykendall("~ell + full", design).coef,
        definitions.kendall(data.ell, data.full, weights),
    )
    with pytest.raises(errors.DataError, match=r"needs positive weights.*raking"):
        psr.svyquantile("~ell", design)


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name not in ("a", "ctat")])
def test_a_constant_column_is_nan_with_the_reason(name):
    design = independent_rows(np.full(9, 0.1), np.arange(9), np.arange(1, 10) / 7)
    with pytest.warns(errors.UndefinedWarning, match="'x' is constant"):
        result = ESTIMATORS[name][0]("~x + y", design)
    assert result.to_frame()[["estimate", "se", "lower", "upper"]].isna().all(axis=None)
    assert "constant" in result.notes[0]


@pytest.mark.parametrize("variant", ["a", "ctat", "somers"])
def test_a_constant_column_that_gives_zero_warns_too(variant):
    design = independent_rows(np.arange(9), np.full(9, 0.1), np.arange(1, 10) / 7)
    with pytest.warns(errors.UndefinedWarning, match="'y' is constant.* is 0"):
        assert psr.svykendall("~x + y", design, variant=variant).coef.item() == 0


def test_perfect_association_has_a_degenerate_interval():
    x = np.random.default_rng(0).normal(size=50)
    result = psr.svykendall("~x + y", independent_rows(x, np.exp(x), np.exp(-x)))
    np.testing.assert_allclose(result.confint(), [[1, 1]], atol=1e-12)


class TestMatrix:
    design = psr.datasets.design("apiclus2")
    names = ["api00", "enroll", "avg.ed", "meals"]  # noqa: RUF012

    @pytest.mark.parametrize(
        ("method", "single"), [("kendall", psr.svykendall), ("spearman", psr.svyspearman)]
    )
    def test_pairwise_and_complete(self, method, single):
        complete = self.design.subset("!is.na(enroll) & !is.na(avg.ed)")
        for use, design in [("pairwise", self.design), ("complete", complete)]:
            matrix = psr.svycor(self.names, self.design, method, use=use).to_frame()
            pairs = [single(term.split(":"), design, na_rm=True).to_frame() for term in matrix.term]
            pd.testing.assert_frame_equal(matrix, pd.concat(pairs, ignore_index=True), rtol=1e-10)

    def test_missing_values_need_a_choice(self):
        with pytest.raises(errors.MissingValueError, match="'enroll' has 6 missing values"):
            psr.svycor(self.names, self.design)

    def test_covariance_between_pairs(self):
        data, weights = self.design.data, self.design.weights().to_numpy()
        columns = {
            other: definitions.scores(
                partial(definitions.kendall, data.api00, data[other]), weights
            )
            / weights
            for other in ("meals", "ell")
        }
        expected = psr.svytotal("~meals + ell", self.design.update(**columns)).vcov
        assert_close(psr.svycor("~api00 + meals + ell", self.design).vcov.iloc[:2, :2], expected)

    def test_somers_d_is_the_column_given_the_row(self):
        matrix = psr.svycor("~api00 + emer", self.design, variant="somers").matrix()
        for row, column in [("api00", "emer"), ("emer", "api00")]:
            single = psr.svykendall([row, column], self.design, variant="somers")
            assert matrix.loc[row, column] == single.coef.item()

    def test_a_pair_with_no_common_rows_is_nan(self):
        design = self.design.update(
            a=lambda d: d.ell.where(d.meals > 40), b=lambda d: d.full.where(d.meals <= 40)
        )
        with pytest.warns(errors.UndefinedWarning, match="'a:b'"):
            result = psr.svycor("~api00 + a + b", design, use="pairwise")
        assert result.coef.isna().tolist() == result.se.isna().tolist() == [False, False, True]
