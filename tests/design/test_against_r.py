"""Ordinary designs against live R."""

import numpy as np
import pandas as pd
import pytest

import pysurveyrank as psr
from tests.random_designs import (
    Case,
    add_measurements,
    assert_close,
    assert_matches_r,
    nested_units,
    random_case,
    refused_where_r_has_no_variance,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*zero degrees of freedom")


def assert_baselines_match(design, r, name="d"):
    assert design.degf() == r(f"degf({name})")
    assert_matches_r(psr.svytotal("~y + x + g", design), r, f"svytotal(~y + x + g, {name})")
    assert_matches_r(psr.svymean("~y + g", design), r, f"svymean(~y + g, {name})")
    assert_matches_r(psr.svyratio("~y", "~x", design), r, f"svyratio(~y, ~x, {name})")
    mean = psr.svymean("~gappy + y", design, na_rm=True)
    assert_matches_r(mean, r, f"svymean(~gappy + y, {name}, na.rm = TRUE)")
    assert mean.df == r(f"degf(subset({name}, !is.na(gappy)))")


@pytest.mark.parametrize("seed", range(240))
def test_random_multistage_designs(r, seed):
    case = random_case(seed)
    case.send(r)
    assert_close(case.design.weights(), r("weights(d)"))
    assert_baselines_match(case.design, r)
    r.run("domain <- subset(d, inside)")
    with refused_where_r_has_no_variance(r):
        assert_baselines_match(case.design.subset("inside"), r, "domain")


@pytest.mark.parametrize("seed", range(30))
def test_adjust_on_means(r, seed):
    """Influence values of a mean add up to zero, so every version of R centres them alike."""
    case = random_case(seed, stages=seed % 2, stratified=True, fpc="N")
    case.options["lonely_psu"] = "adjust"
    case.send(r)
    assert_matches_r(psr.svymean("~y + x", case.design), r, "svymean(~y + x, d)")
    domain = case.design.subset("inside")
    assert_matches_r(psr.svymean("~y", domain), r, "svymean(~y, subset(d, inside))")


def pps_sample(seed, stages=1):
    rng = np.random.default_rng(seed)
    data = nested_units(rng, stages, stratified=seed % 2, fewest=3 - stages // 2, most=8)
    for stage in range(1, stages + 1):
        keys = [f"{letter}{at}" for at in range(1, stage + 1) for letter in "su"]
        data[f"id{stage}"] = data.groupby(keys).ngroup() + 1000
        data[f"p{stage}"] = rng.uniform(0.05, 0.6, len(data))[data[f"id{stage}"] - 1000]
    if seed % 3 == 0:
        data = data.loc[data.index.repeat(rng.integers(1, 4, len(data)))].reset_index(drop=True)
    return add_measurements(data, rng), rng


@pytest.mark.parametrize("seed", range(24))
def test_brewer(r, seed):
    two = seed % 4 < 2
    data, _ = pps_sample(seed, 2 if two else 1)
    options = {"ids": "~id1 + id2", "fpc": "~p1 + p2", "strata": "~s1 + s2"}
    if not two:
        options = {name: formula.split(" ")[0] for name, formula in options.items()}
    case = Case(data, options | {"pps": "brewer"})
    case.send(r)
    assert_baselines_match(case.design, r)
    r.run("domain <- subset(d, inside)")
    assert_baselines_match(case.design.subset("inside"), r, "domain")


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("form", ["HT", "YG"])
@pytest.mark.parametrize("method", ["overton", "hr", "psum", "matrix"])
def test_pps(r, seed, form, method):
    data, rng = pps_sample(seed)
    # R 4.1 takes a matrix only without clusters, and psum only without strata.
    if method == "matrix":
        data = data.drop_duplicates("id1")
    if method == "psum":
        data["s1"] = 0
    single = data.groupby("id1").p1.first().to_numpy()
    shrink = rng.uniform(0.9, 1, (len(single),) * 2)
    joint = np.outer(single, single) * (shrink + shrink.T) / 2
    np.fill_diagonal(joint, single)
    strata = np.unique(data.s1)
    psum = rng.uniform(0.2, 0.4, len(strata))
    ours, theirs = {
        "overton": ("overton", '"overton"'),
        "hr": ("hartley-rao", "HR()"),
        "psum": (psr.hr(psum, strata), "HR(psum)"),
        "matrix": (psr.ppsmat(joint, 1e-4), "ppsmat(joint)"),
    }[method]
    design = psr.svydesign("~id1", data, strata="~s1", fpc="~p1", pps=ours, variance=form)
    layers = "NULL" if method == "psum" else "~s1"
    call = (
        f"svydesign(~id1, data = df, strata = {layers}, fpc = ~p1, pps = {theirs}, variance = form)"
    )
    r.run(f"d <- {call}", df=data, joint=joint, psum=psum, strata=strata, form=form)
    assert_matches_r(psr.svytotal("~y + x", design), r, "svytotal(~y + x, d)")
    assert_matches_r(psr.svymean("~x", design), r, "svymean(~x, d)")
    domain = design.subset("inside")
    assert_matches_r(psr.svytotal("~x", domain), r, "svytotal(~I(x * inside), d)")


def test_poisson(r):
    data, _ = pps_sample(2)
    design = psr.svydesign(data=data, probs="~p1", pps="poisson")
    r.run("d <- svydesign(~1, data = df, probs = ~p1, pps = poisson_sampling(df$p1))", df=data)
    assert_matches_r(psr.svytotal("~y + x", design), r, "svytotal(~y + x, d)")
    expected = ((1 - data.p1) * (data.y / data.p1) ** 2).sum()
    assert_close(psr.svytotal("~y", design).vcov, expected)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("apistrat", "~1, strata = ~stype, weights = ~pw, fpc = ~fpc"),
        ("apisrs", "~1, weights = ~pw, fpc = ~fpc"),
        ("apiclus1", "~dnum, weights = ~pw, fpc = ~fpc"),
        ("apiclus2", "~dnum + snum, fpc = ~fpc1 + fpc2"),
    ],
)
def test_api_samples(r, name, call):
    design = psr.datasets.design(name)
    r.run(f"d <- svydesign({call}, data = {name})")
    for function in ("svytotal", "svymean"):
        for deff, spelled in [(True, "TRUE"), ("replace", '"replace"')]:
            ours = getattr(psr, function)("~enroll + stype", design, na_rm=True, deff=deff)
            assert_matches_r(
                ours, r, f"{function}(~enroll + stype, d, na.rm = TRUE, deff = {spelled})"
            )
            assert_close(ours.deff, r("deff(result)"))
            assert list(ours.coef.index) == list(r.run("names(coef(result))"))
    variances = psr.svyvar("~api00 + meals", design)
    assert_close(variances.matrix(), r("as.matrix(svyvar(~api00 + meals, d))[1:2, 1:2]"))
    assert_close(variances.se, r("sqrt(diag(vcov(svyvar(~api00 + meals, d))))")[[0, 1, 3]])
    ratios = psr.svyratio("~api00 + meals", "~api99 + api.stu", design)
    assert_matches_r(ratios, r, "svyratio(~api00 + meals, ~api99 + api.stu, d, covmat = TRUE)")
    groups = psr.svyby("~api00 + meals", "~stype + awards", design, psr.svymean)
    assert_matches_r(groups, r, "svyby(~api00 + meals, ~stype + awards, d, svymean, covmat = TRUE)")
    assert list(groups.coef.index) == list(r.run("names(coef(result))"))


def test_other_data_sets_of_r(r):
    r.run("data(nhanes); data(mu284); data(election); options(survey.lonely.psu = 'fail')")
    nhanes = psr.svydesign(
        "~SDMVPSU", r.frame("nhanes"), strata="~SDMVSTRA", weights="~WTMEC2YR", nest=True
    )
    r.run(
        "d <- svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, "
        "nest = TRUE, data = nhanes)"
    )
    ours = psr.svymean("~HI_CHOL + factor(race)", nhanes, na_rm=True)
    assert_matches_r(ours, r, "svymean(~HI_CHOL + factor(race), d, na.rm = TRUE)")
    towns = psr.svydesign("~id1 + id2", r.frame("mu284"), fpc="~n1 + n2")
    theirs = "svytotal(~y1, svydesign(~id1 + id2, fpc = ~n1 + n2, data = mu284))"
    assert_matches_r(psr.svytotal("~y1", towns), r, theirs)
    counties = psr.svydesign(data=r.frame("election_pps"), fpc="~p", pps=r("election_jointprob"))
    r.run("d <- svydesign(~1, fpc = ~p, data = election_pps, pps = ppsmat(election_jointprob))")
    assert_matches_r(psr.svytotal("~Bush + Kerry", counties), r, "svytotal(~Bush + Kerry, d)")


def test_adjust_centres_on_the_mean_of_all_psus(r):
    data = pd.DataFrame({"s": [1, 1, 2, 2, 3], "y": [1, 2, 3, 5, 10], "w": 1})
    case = Case(data, {"ids": "~1", "strata": "~s", "weights": "~w", "lonely_psu": "adjust"})
    assert_close(psr.svytotal("~y", case.design).vcov, 38.64)
    case.send(r)
    assert_close(r("vcov(svytotal(~y, d))"), 38.64 if r.survey_version >= (4, 4) else 105)


def test_calibrated_pps_design_uses_the_residuals(r):
    data, _ = pps_sample(2)
    totals = [1.1 * (1 / data.p1).sum(), (data.x / data.p1).sum()]
    design = psr.calibrate(psr.svydesign(data=data, fpc="~p1", pps="overton"), "~x", totals)
    r.run(
        """d <- svydesign(~1, fpc = ~p1, pps = "overton", data = df)
        ratio <- weights(calibrate(svydesign(~1, probs = ~p1, data = df), ~x, totals)) * df$p1
        e <- df$y - fitted(lm(y ~ x, df, weights = 1 / p1))
        d <- update(d, ge = ratio * e, gy = ratio * y)""",
        df=data,
        totals=totals,
    )
    ours = psr.svytotal("~y", design).vcov
    assert_close(ours, r("vcov(svytotal(~ge, d))"))
    stated = "e" if r.survey_version >= (4, 4) else "y"
    assert_close(
        r("vcov(svytotal(~y, calibrate(d, ~x, totals)))"), r(f"vcov(svytotal(~g{stated}, d))")
    )
