from itertools import product

import numpy as np
import pandas as pd
import pytest

import pysurveyrank as psr
from pysurveyrank import errors, planning
from pysurveyrank.planning import apportion
from tests import definitions
from tests.random_designs import assert_close

PILOT = psr.datasets.design("apistrat")
POPULATION = psr.datasets.load("apipop")


@pytest.mark.parametrize("seed", range(30))
def test_optimum_beats_every_other_allocation(seed):
    rng = np.random.default_rng(seed)
    limits, costs = rng.integers(2, 12, 4), rng.lognormal(0, 1.5, 4) * (rng.random(4) > 0.15)
    n = int(rng.integers(8, limits.sum() + 1))
    every = np.array(
        [
            counts
            for counts in product(*(range(2, limit + 1) for limit in limits))
            if sum(counts) == n
        ]
    )
    counts = apportion.optimum(n, costs, limits * 1.0)
    assert counts.tolist() in every.tolist()
    assert_close(costs**2 @ (1 / counts), (1 / every @ costs**2).min())
    assert apportion.proportional(n, limits * 1.0, limits * 1.0).tolist() in every.tolist()


def test_expected_error_is_the_pilots_own_at_the_pilots_allocation():
    table = planning.allocate("~api00 + meals", PILOT, 200).to_frame().set_index("stratum")
    variance = (
        (table["size"] / 6194 * table.sd) ** 2
        * (1 / pd.Series({"E": 100, "H": 50, "M": 50}) - 1 / table["size"])
    ).sum()
    assert_close(variance**0.5, psr.svykendall("~api00 + meals", PILOT).se, 1e-6)


@pytest.mark.parametrize("allocation", ["optimum", "proportional"])
def test_smallest_sample_for_a_target(allocation):
    plan = planning.allocate(
        "~api00 + meals", PILOT, se=0.01, allocation=allocation, method="spearman"
    )
    smaller = planning.allocate(
        "~api00 + meals", PILOT, plan.n.sum() - 1, allocation=allocation, method="spearman"
    )
    assert plan.se <= 0.01 < smaller.se
    assert (
        planning.draw_stratified(POPULATION, "~stype", plan.n, seed=0)
        .data.stype.value_counts()
        .to_dict()
        == plan.n.to_dict()
    )


def test_proportional_allocation_rounds_the_quotas():
    assert planning.allocate(
        "~api00 + meals", PILOT, 100, allocation="proportional"
    ).n.to_dict() == {"E": 71, "M": 17, "H": 12}


def test_exact_variance_and_unbiasedness_by_enumeration():
    frame = pd.DataFrame(
        {"s": list("aaabbbb"), "x": [1, 2, 2, 5, 3, 9, 2], "y": [4, 1, 3, 3, 8, 6, 7]}
    )
    kernel = definitions.signs(frame.x) * definitions.signs(frame.y)
    stratum, weights = np.array([0, 0, 1, 1, 1]), np.array([3 / 14] * 2 + [4 / 21] * 3)
    factors = np.where(stratum[:, None] == stratum, np.array([2, 1.5])[stratum], 1)
    samples = [
        [*a, *b] for a in product(range(3), repeat=2) for b in product(range(3, 7), repeat=3)
    ]
    values = [
        definitions.pair_total(kernel[np.ix_(rows, rows)], weights, factors) for rows in samples
    ]
    assert_close(np.mean(values), kernel.mean())
    for rows, value in list(zip(samples, values, strict=True))[40::90]:
        design = psr.svydesign(data=frame.loc[rows], strata="~s", weights=weights)
        assert_close(psr.svykendall("~x + y", design, variant="a", pairs="joint").coef, value)

    gain = planning.stratification_gain("~x + y", frame, {"a": 2, "b": 3}, strata="~s")
    assert_close(gain.exact_stratified_variance, np.var(values))
    simple = [kernel[np.ix_(rows, rows)].sum() / 20 for rows in product(range(7), repeat=5)]
    assert_close(gain.exact_srs_variance, np.var(simple))


def test_first_order_gain_is_the_limit_of_the_exact_one_and_a_pilot_estimates_it():
    frame = POPULATION.assign(band=pd.qcut(POPULATION.api99, 5, labels=False))
    gain = planning.stratification_gain("~api00 + meals", frame, 5000, strata="~band", variant="a")
    np.testing.assert_allclose(
        [gain.srs_variance, gain.stratified_variance],
        [gain.exact_srs_variance, gain.exact_stratified_variance],
        rtol=0.003,
    )
    pilot = planning.draw_stratified(frame, "~band", 2500, seed=1)
    assert planning.stratification_gain(
        "~api00 + meals", pilot, 5000, variant="a"
    ).gain == pytest.approx(gain.gain, rel=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: planning.allocate("~api00 + meals", PILOT), "either n"),
        (lambda: planning.allocate("~api00 + meals", PILOT, 5), "from 6 to 6194"),
        (lambda: planning.allocate("~api00 + meals", POPULATION, 50), "frame and strata"),
        (
            lambda: planning.allocate("~api00 + meals", psr.datasets.design("apiclus1"), 50),
            "has clusters",
        ),
        (lambda: planning.draw_stratified(POPULATION, "~stype", {"E": 5}), "each of the strata"),
        (lambda: planning.draw_srs(POPULATION, 10_000), "from 1 to 6194"),
        (lambda: planning.draw_poisson(POPULATION, "~meals", 10), "must be positive"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(errors.SurveyError, match=message):
        call()
