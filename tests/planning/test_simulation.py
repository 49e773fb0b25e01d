from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest

import pysurveyrank as psr
from pysurveyrank import errors, planning
from tests.random_designs import assert_close

POPULATION = psr.datasets.load("apipop").head(400)
SIMPLE = partial(planning.draw_srs, n=40)
TOTALS = {
    "HT": partial(psr.svytotal, "~api00"),
    "GREG": partial(psr.svygreg, "api00 ~ api99", population=POPULATION),
}


@pytest.mark.parametrize(
    "draw",
    [
        SIMPLE,
        partial(planning.draw_stratified, strata="~stype", n=40),
        partial(planning.draw_clusters, clusters="~dnum", n=20),
        partial(planning.draw_clusters, clusters="~dnum", n=20, within=3),
        partial(planning.draw_poisson, size="~I(ell + 1)", n=150),
        partial(planning.draw_rhc, size="~api99", n=30),
    ],
)
def test_each_way_of_drawing_gives_unbiased_totals_and_variances(draw):
    study = planning.simulate(
        POPULATION, draw, {"HT": partial(psr.svytotal, "~meals")}, replications=400, seed=1
    )
    row, variances = study.to_frame().iloc[0], study.draws.se**2
    assert row.truth == POPULATION.meals.sum()
    assert abs(row.bias) < 4 * row.bias_se
    assert abs(variances.mean() - row.mse) < 4 * np.hypot(row.mse_se, variances.sem())


def test_summary_follows_from_the_draws():
    study = planning.simulate(POPULATION, SIMPLE, TOTALS, replications=60, seed=1, level=0.8)
    ht, greg = (study.draws.query(f"estimator == '{name}'") for name in TOTALS)
    truth, row = POPULATION.api00.sum(), study.to_frame().iloc[1]
    squares = (greg.estimate - truth) ** 2
    expected = {
        "bias": greg.estimate.mean() - truth,
        "bias_se": greg.estimate.std() / 60**0.5,
        "mse": squares.mean(),
        "efficiency": ((ht.estimate - truth) ** 2).mean() / squares.mean(),
        "coverage": ((greg.lower < truth) & (truth < greg.upper)).mean(),
        "length": (greg.upper - greg.lower).mean(),
    }
    for name, value in expected.items():
        assert_close(row[name], value)
    assert "±" in repr(study)


def test_failed_draws_are_counted():
    rare = {"rare": lambda design: psr.svymean("~api00", design.subset("ell > 50"))}
    with pytest.warns(errors.SurveyWarning, match="'rare' failed in .* domain is empty"):
        study = planning.simulate(
            POPULATION, partial(planning.draw_srs, n=15), rare, replications=40, seed=1
        )
    assert study.to_frame().failed.item() == 40 - len(study.draws.dropna()) > 0


def test_a_seed_gives_one_result_on_any_workers():
    from dask.distributed import Client

    run = partial(planning.simulate, POPULATION, SIMPLE, TOTALS, replications=60, seed=7)
    expected = run().draws
    pd.testing.assert_frame_equal(run(n_jobs=2).draws, expected)
    cluster = {
        "host": "127.0.0.1",
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(**cluster) as client, joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(run(n_jobs=-1).draws, expected)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
