import numpy as np
import pandas as pd
import pytest

import pysurveyrank as psr
from pysurveyrank import errors
from tests.random_designs import assert_close

DESIGN = psr.datasets.design("apiclus1")
POPULATION = psr.datasets.load("apipop")
TOTALS = {"(Intercept)": 6194, "api99": 3914069, "stypeH": 755, "stypeM": 1018}
BY_TYPE = {"E": 4421, "H": 755, "M": 1018}


def test_every_form_of_the_population_gives_the_same_weights():
    forms = [
        TOTALS,
        pd.Series(TOTALS).iloc[::-1],
        list(TOTALS.values()),
        POPULATION,
        POPULATION.astype({"stype": str}),
    ]
    first, *others = (psr.calibrate(DESIGN, "~api99 + stype", form).weights() for form in forms)
    assert_close(first @ DESIGN.data.api99, 3914069)
    for weights in others:
        assert_close(weights, first)


def test_cells_of_two_variables():
    counts = POPULATION.groupby(["awards", "stype"], observed=True).size()
    saturated = psr.calibrate(DESIGN, "~stype * awards", POPULATION)
    for form in (counts, counts.reset_index(name="Freq"), counts.swaplevel().to_dict()):
        design = psr.post_stratify(DESIGN, "~stype + awards", form)
        assert_close(psr.svymean("~api00", design).se, psr.svymean("~api00", saturated).se)


def test_badly_scaled_columns_lose_no_digits():
    design = DESIGN.update(far=lambda d: d.api99 + 1e8)
    shifted = psr.calibrate(design, "~far", [6194, 3914069 + 6194e8])
    assert_close(
        shifted.weights(), psr.calibrate(design, "~api99", [6194, 3914069]).weights(), 1e-8
    )


@pytest.mark.parametrize("calfun", ["linear", "raking", "logit"])
def test_tight_bounds_and_distant_totals_converge(calfun):
    design = psr.calibrate(DESIGN, "~api99", [6194, 4.15e6], calfun=calfun, bounds=(0.3, 1.8))
    ratio = design.weights() / DESIGN.weights()
    assert 0.3 - 1e-12 <= ratio.min() < ratio.max() <= 1.8 + 1e-12
    assert_close(psr.svytotal("~api99", design).coef, 4.15e6)


def test_raking_from_weights_of_the_wrong_scale():
    design = psr.svydesign("~dnum", DESIGN.data, weights=1e-3)
    assert_close(
        psr.calibrate(design, "~api99", [6194, 3914069], calfun="raking").weights().sum(), 6194
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: psr.calibrate(DESIGN, "~api99 + stype", {"api99": 1, "stypeE": 2}),
            r"needs totals for '\(Intercept\)', 'api99', 'stypeH', 'stypeM'.*'stypeE'",
        ),
        (lambda: psr.calibrate(DESIGN, "~api99", [1, 2, 3]), "population has 3"),
        (lambda: psr.calibrate(DESIGN, "~api99", [6194, np.nan]), "'api99' is not a number"),
        (
            lambda: psr.calibrate(DESIGN, "~api99 + I(2 * api99)", [1, 2, 4]),
            "collinear with 'api99'",
        ),
        (lambda: psr.calibrate(DESIGN, "~fpc", [1, 2]), "'fpc' is constant"),
        (
            lambda: psr.calibrate(DESIGN, "~avg.ed", [1, 2]),
            "'avg.ed' has 26 missing values. Adjusting",
        ),
        (
            lambda: psr.calibrate(DESIGN.subset("stype != 'H'"), "~api99 + stype", TOTALS),
            "'stypeH' is absent from the sample",
        ),
        (
            lambda: psr.calibrate(DESIGN, "~api99", [6194, 3914069], bounds=(0.99, 1.01)),
            "did not converge.*widen the bounds",
        ),
        (lambda: psr.calibrate(DESIGN, "~api99", [6194, 9e6], calfun="raking"), "did not converge"),
        (lambda: psr.calibrate(DESIGN, "~api99", [1, 2], calfun="logit"), "finite bounds"),
        (
            lambda: psr.calibrate(DESIGN, "~api99", [1, 2], variance="~ell"),
            "variance must be positive",
        ),
        (
            lambda: psr.calibrate(DESIGN, "~enroll", POPULATION),
            "In the population: Column 'enroll' has 37 missing",
        ),
        (
            lambda: psr.post_stratify(DESIGN, "~stype", {"E": 1, "H": 2}),
            "Cell 'M'.*missing or zero",
        ),
        (
            lambda: psr.post_stratify(DESIGN, "~stype", BY_TYPE | {"X": 4}),
            "Cell 'X'.*empty in the sample",
        ),
        (lambda: psr.post_stratify(DESIGN, "~stype", POPULATION), "one column of counts"),
        (
            lambda: psr.rake(DESIGN, ["~stype", "~awards"], [BY_TYPE, {"No": 1, "Yes": 2}]),
            "margins disagree.*6194.*3",
        ),
        (
            lambda: psr.rake(
                DESIGN, ["~stype", "~I(stype == 'E')"], [BY_TYPE, {True: 6000, False: 194}]
            ),
            "did not converge",
        ),
        (
            lambda: psr.post_stratify(
                psr.as_svrepdesign(DESIGN), "~I(dnum == 637)", {True: 9, False: 99}
            ),
            "In replicate 1: Cell 'TRUE'",
        ),
        (lambda: psr.trim_weights(DESIGN, upper=5), "leaves no weight"),
    ],
)
def test_failures_name_their_cause(call, message):
    with pytest.raises(errors.SurveyError, match=message):
        call()


def test_a_category_absent_from_both_sample_and_population_is_ignored():
    design = psr.calibrate(
        DESIGN.subset("stype != 'H'"), "~stype", POPULATION.query("stype != 'H'")
    )
    assert_close(psr.svytotal("~stype", design).coef, [4421, 0, 1018])


def test_the_first_category_may_be_the_absent_one():
    design = psr.calibrate(
        DESIGN.subset("stype != 'E'"), "~stype", POPULATION.query("stype != 'E'")
    )
    assert_close(psr.svytotal("~stype", design).coef, [0, 755, 1018])


def test_partial_post_stratification_warns():
    with pytest.warns(errors.SurveyWarning, match="Cell 'X'"):
        design = psr.post_stratify(DESIGN, "~stype", BY_TYPE | {"X": 4}, partial=True)
    assert_close(design.weights().sum(), 6194)


def test_strict_trimming_keeps_the_sum_the_limits_and_the_zeros():
    weights = np.append(np.random.default_rng(0).lognormal(size=182), 0)
    design = psr.svydesign(data=DESIGN.data, weights=weights)
    assert "strict=True" in psr.svytotal("~api00", psr.trim_weights(design, upper=2.5)).notes[0]
    trimmed = psr.trim_weights(design, upper=2.5, strict=True).weights()
    assert (trimmed.max(), trimmed.iloc[-1], trimmed.sum()) == (
        2.5,
        0,
        pytest.approx(weights.sum()),
    )
