"""Replicate designs against live R."""

import numpy as np
import pytest

import pysurveyrank as psr
from tests.random_designs import assert_close, assert_matches_r, random_case

pytestmark = pytest.mark.filterwarnings("ignore:.*zero degrees of freedom")


def assert_estimates_match(design, r):
    assert design.degf() == r("degf(d)")
    assert_matches_r(psr.svytotal("~y + g", design), r, "svytotal(~y + g, d)", 1e-8)
    mean = psr.svymean("~gappy + y", design, na_rm=True)
    assert_matches_r(mean, r, "svymean(~gappy + y, d, na.rm = TRUE)", 1e-8)
    domain = design.subset("inside")
    assert domain.degf() == r("degf(subset(d, inside))")
    assert_matches_r(
        psr.svyratio("~y", "~x", domain), r, "svyratio(~y, ~x, subset(d, inside))", 1e-8
    )
    assert_matches_r(psr.svyvar("~y", design), r, "svyvar(~y, d)", 1e-8)


@pytest.mark.parametrize("seed", range(100))
def test_jackknife_from_a_design(r, seed):
    case = random_case(seed, zeros=False, stages=seed % 3)
    if seed % 5 == 0 and case.options["lonely_psu"] != "fail":
        case.options["lonely_psu"] = "adjust"
    # Under "average", R's jackknife wrongly counts the PSUs of a stratum taken whole as lonely.
    if case.options["lonely_psu"] == "average" and (case.data.f1 == 1).any():
        case.options["lonely_psu"] = "remove"
    case.send(r)
    mse = seed % 2 == 0
    r.run("d <- suppressWarnings(as.svrepdesign(d, mse = mse)); d$selfrep <- NULL", mse=mse)
    assert_estimates_match(psr.as_svrepdesign(case.design, mse=mse), r)


SUPPLIED = [
    ("BRR", {}),
    ("Fay", {"rho": 0.3}),
    ("JK1", {}),
    ("JK1", {"scale": 0.7}),
    ("JK2", {}),
    ("JKn", {"rscales": None}),
    ("bootstrap", {}),
    ("bootstrap", {"bootstrap_average": 4}),
    ("ACS", {}),
    ("successive-difference", {}),
    ("other", {"scale": 0.2, "rscales": None}),
]


@pytest.mark.parametrize("seed", range(110))
def test_supplied_replicates(r, seed):
    rng = np.random.default_rng(seed)
    data = random_case(seed, zeros=False, stages=2).data
    kind, options = SUPPLIED[seed % len(SUPPLIED)]
    count, combined = rng.integers(4, 20), seed % 3 > 0
    options = options | {"mse": seed % 2 == 0, "combined_weights": combined}
    if "rscales" in options:
        options["rscales"] = np.append(rng.uniform(0.3, 1, count - 1), 0)
    factors = rng.gamma(3, 1 / 3, (len(data), count))
    if kind == "JK1":
        factors = (rng.integers(0, count, (len(data), 1)) != np.arange(count)) * count / (count - 1)
    matrix = factors * (data.w.to_numpy()[:, None] if combined else 1)
    names = [f"rep{index}" for index in range(count)]
    data[names] = matrix
    given = ["rep[0-9]+", names, matrix, data[names]][seed % 4]
    design = psr.svrepdesign(data, weights="~w", repweights=given, type=kind, **options)
    spelled = "".join(f", {name.replace('_', '.')} = {name}" for name in options)
    call = f"svrepdesign(data = df, weights = ~w, repweights = 'rep[0-9]+', type = kind{spelled})"
    r.run(f"d <- suppressWarnings({call})", df=data, kind=kind, **options)
    assert_estimates_match(design, r)


@pytest.mark.parametrize("seed", range(16))
def test_half_samples(r, seed):
    """Any balanced set gives the same variance of a total, though R may use another."""
    case = random_case(
        seed, lonely=False, stages=1, fpc="", stratified=True, first_stage=lambda _: 2
    )
    case.send(r)
    kind, rho = [("BRR", 0), ("Fay", 0.4)][seed % 2]
    design = psr.as_svrepdesign(case.design, kind, fay_rho=rho)
    r.run("d <- as.svrepdesign(d, kind, fay.rho = rho)", kind=kind, rho=rho)
    assert_matches_r(psr.svytotal("~y + x", design), r, "svytotal(~y + x, d)", 1e-8)
    assert (len(design.rscales), design.degf()) == (r("length(d$rscales)"), r("degf(d)"))


@pytest.mark.parametrize("kind", ["BRR", "bootstrap", "subbootstrap", "mrbbootstrap"])
def test_r_agrees_when_given_our_weights(r, kind):
    case = random_case(
        5, lonely=False, zeros=False, stages=2, fpc="N", stratified=True, first_stage=lambda _: 4
    )
    case.send(r)
    design = psr.as_svrepdesign(case.design, kind, replicates=30, seed=1)
    if kind != "BRR" and not (case.data.N1 == 4).any():
        r.run("own <- suppressWarnings(as.svrepdesign(d, kind, replicates = 30))", kind=kind)
        assert_close(design.scale * design.rscales, r("own$scale * own$rscales"))
    r.run(
        "d <- svrepdesign(data = df, weights = w, repweights = m, type = 'other', "
        "scale = s, rscales = 1)",
        w=design.weights(),
        m=design.replicate_weights().to_numpy(),
        s=design.scale,
    )
    assert_estimates_match(design, r)


@pytest.mark.filterwarnings("ignore:Dropped")
def test_undefined_replicates_are_dropped_as_in_r(r):
    design = psr.as_svrepdesign(psr.datasets.design("apiclus1"), "subbootstrap", seed=3)
    domain = design.subset("dnum in [637, 716]")
    with pytest.warns(psr.errors.ReplicateWarning, match=r"Dropped \d+ of 50 replicates"):
        ours = psr.svymean("~api00", domain)
    r.run(
        "d <- svrepdesign(data = apiclus1, weights = ~pw, repweights = m, type = 'bootstrap')",
        m=design.replicate_weights().to_numpy(),
    )
    assert_matches_r(ours, r, "suppressWarnings(svymean(~api00, subset(d, dnum %in% c(637, 716))))")
