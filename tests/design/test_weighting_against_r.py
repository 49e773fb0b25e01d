"""Calibration, post-stratification, raking, trimming and GREG against live R.

R leaves self-representing rows out of replicate totals, though calibration makes them vary from
one replicate to the next. Removing `selfrep` turns that shortcut off.
"""

import numpy as np
import pytest

import pysurveyrank as psr
from tests.random_designs import (
    assert_close,
    assert_matches_r,
    random_case,
    refused_where_r_has_no_variance,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*zero degrees of freedom")

TIGHT = "epsilon = 1e-12, maxit = 500"


def targets(design, rng):
    """Totals that slightly different weights would reproduce, so that they are within reach."""
    data = design.data
    weights = design.weights() * rng.uniform(0.8, 1.35, len(data))
    totals = [weights.sum(), weights @ data.x, *(weights @ (data.g == level) for level in "bc")]
    counts = [weights.groupby(data[name], observed=False).sum().rename("Freq") for name in "gk"]
    return totals, counts


def adjustment(name, design, rng, r):
    """Apply one adjustment here and to `d` in R."""
    totals, (by_g, by_k) = targets(design, rng)
    upper = float(design.weights().max() * 0.85)
    options = {
        "linear": ({}, ""),
        "raking": ({"calfun": "raking"}, f', calfun = "raking", {TIGHT}'),
        "logit": (
            {"calfun": "logit", "bounds": (0.6, 1.7)},
            f', calfun = "logit", bounds = c(0.6, 1.7), {TIGHT}',
        ),
        "bounded": ({"bounds": (0.8, 1.35)}, f", bounds = c(0.8, 1.35), {TIGHT}"),
        "variance": ({"variance": [1, 2, 0, 0]}, ", variance = c(1, 2, 0, 0)"),
    }
    values = {
        "totals": totals,
        "by_g": by_g.reset_index(),
        "by_k": by_k.reset_index(),
        "upper": upper,
    }
    if name in options:
        ours, theirs = options[name]
        r.run(f"d <- calibrate(d, ~x + g, totals{theirs})", **values)
        return psr.calibrate(design, "~x + g", totals, epsilon=1e-13, **ours)
    if name == "post_stratify":
        r.run("d <- postStratify(d, ~g, by_g)", **values)
        return psr.post_stratify(design, "~g", by_g)
    if name == "rake":
        control = "list(epsilon = 1e-14, maxit = 1000)"
        r.run(f"d <- rake(d, list(~g, ~k), list(by_g, by_k), control = {control})", **values)
        return psr.rake(design, ["~g", "~k"], [by_g, by_k.reset_index()], epsilon=1e-14)
    r.run("d <- trimWeights(d, upper = upper)", **values)
    return psr.trim_weights(design, upper=upper)


def assert_estimates_match(design, r):
    assert_matches_r(psr.svytotal("~y", design), r, "svytotal(~y, d)", 1e-8)
    with refused_where_r_has_no_variance(r, "d"):
        mean = psr.svymean("~gappy + y", design, na_rm=True)
        assert_matches_r(mean, r, "svymean(~gappy + y, d, na.rm = TRUE)", 1e-8)
    with refused_where_r_has_no_variance(r, "subset(d, x > 3)"):
        ratio = psr.svyratio("~y", "~x", design.subset("x > 3"))
        assert_matches_r(ratio, r, "svyratio(~y, ~x, subset(d, x > 3))", 1e-8)


KINDS = ["linear", "raking", "logit", "bounded", "variance", "post_stratify", "rake", "trim"]


@pytest.mark.parametrize("seed", range(208))
def test_random_adjusted_designs(r, seed):
    rng = np.random.default_rng(seed)
    case = random_case(
        seed, zeros=False, stages=1 + seed // 8 % 3, first_stage=lambda g: g.integers(6, 10)
    )
    case.options.pop("probs", None)
    case.options["weights"] = "~w"
    case.send(r)
    design = case.design
    if seed % 3 == 0:
        design = design.subset("inside")
        r.run("d <- subset(d, inside)")
    design = adjustment(KINDS[seed % 8], design, rng, r)
    if seed % 5 < 2:
        design = adjustment(rng.choice(KINDS), design, rng, r)
    weights = design.weights()
    assert_close(weights[weights != 0], r("weights(d)"), 1e-8)
    with refused_where_r_has_no_variance(r, "d"):
        assert_estimates_match(design, r)


@pytest.mark.parametrize("seed", range(28))
def test_each_replicate_is_adjusted_again(r, seed):
    rng = np.random.default_rng(seed)
    case = random_case(
        seed, lonely=False, zeros=False, stages=1, stratified=True, first_stage=lambda _: 10
    )
    case.send(r)
    r.run("d <- as.svrepdesign(d); d$selfrep <- NULL")
    design = psr.as_svrepdesign(case.design)
    if seed % 2:
        design = design.subset("inside")
        r.run("d <- subset(d, inside)")
    kind = KINDS[seed % 7]
    design = adjustment("linear" if kind == "bounded" else kind, design, rng, r)
    assert_estimates_match(design, r)


def test_trimmed_replicates_match_r(r):
    case = random_case(
        3, lonely=False, zeros=False, stages=1, stratified=True, first_stage=lambda _: 2
    )
    factors = psr.as_svrepdesign(case.design, "Fay", fay_rho=0.5).replicate_weights().to_numpy()
    full = case.design.weights().to_numpy()
    design = psr.svrepdesign(case.data, weights=full, repweights=factors, type="Fay", rho=0.5)
    r.run(
        "d <- svrepdesign(data = df, weights = w, repweights = m, type = 'Fay', rho = 0.5)",
        df=case.data,
        w=full,
        m=factors,
    )
    upper = float(np.quantile(full, 0.8))
    trimmed = psr.trim_weights(design, upper=upper).replicate_weights()
    for index, column in enumerate(factors.T):
        code = "weights(trimWeights(svydesign(~1, weights = w, data = df), upper = upper))"
        assert_close(trimmed[index], r(code, w=column, upper=upper))


@pytest.mark.parametrize("seed", range(30))
def test_greg_is_the_total_on_the_calibrated_design(r, seed):
    case = random_case(seed, lonely=False, zeros=False, stages=1, first_stage=lambda _: 8)
    case.send(r)
    design = case.design
    totals, _ = targets(design, np.random.default_rng(seed))
    r.run("base <- d; fit <- lm(y ~ x + g, df, weights = weights(d) / x); e <- resid(fit)")
    if seed % 2:
        design = psr.as_svrepdesign(design)
        r.run("d <- as.svrepdesign(d); d$selfrep <- NULL")
    greg = psr.svygreg("y ~ x + g", design, totals)
    r.run("calibrated <- calibrate(d, ~x + g, totals)", totals=totals)
    assert_matches_r(greg, r, "svytotal(~y, calibrated)", 1e-8)
    assert_close(greg.coefficients, r("coef(svyglm(y ~ x + g, base))"), 1e-8)

    scaled = psr.svygreg("y ~ x + g", design, totals, sigma2="~x")
    assert_matches_r(
        scaled, r, "svytotal(~y, calibrate(d, ~x + g, totals, variance = c(0, 1, 0, 0)))", 1e-8
    )
    assert_close(scaled.coefficients, r("coef(fit)"), 1e-8)
    plain = psr.svygreg("y ~ x + g", design, totals, sigma2="~x", variance="residual")
    assert_close(plain.coef, scaled.coef)
    assert_close(plain.vcov, r("vcov(svytotal(~e, update(d, e = e)))"), 1e-8)
