"""The simulation studies run, and show what even a few replications must show."""

import numpy as np
import pytest

from benchmarks import coverage
from benchmarks.papers import (
    chaudhuri_dutta,
    gutierrez_breidt,
    inclusion_time,
    independence,
    oyeka,
    yanagawa,
)
from benchmarks.papers.__main__ import STUDIES
from benchmarks.papers.repeat import repeat
from benchmarks.report import Measured, Table, percent, run_studies


def test_correlations_are_near_the_truth_and_mostly_covered():
    (table,) = coverage.correlations(4, 1)
    assert "tau-b = -0.648" in table.title
    assert len(table.rows) == len(coverage.SCHOOL_DESIGNS) * len(coverage.CORRELATIONS)
    assert all(abs(row["bias"].value) < 0.15 for row in table.rows)
    assert np.mean([row["jackknife"].value for row in table.rows]) > 70


def test_slopes_and_totals_are_mostly_covered():
    (table,) = coverage.regression(4, 1)
    for column in ("x in y ~ x", "z in y ~ x + z", "rank total"):
        assert np.mean([row[column].value for row in table.rows]) > 70


def test_the_target_is_missed_on_either_side():
    verdicts = [coverage.misses_target(Measured(value, 0, 1)) for value in (92.9, 93, 97, 97.1)]
    assert verdicts == [True, False, False, True]


def test_the_printed_standard_error_is_the_papers_multiple_of_the_estimate():
    correlated, _ = chaudhuri_dutta.study(5, 1)
    found = [row["median SE / estimate"] for row in correlated.rows if row["source"] != "valid"]
    assert list(map(float, found)) == pytest.approx([0.260, 0.260, 0.262, 0.262], abs=0.0015)


def test_inclusion_probabilities_are_timed(monkeypatch):
    monkeypatch.setattr(inclusion_time, "CASES", [(20, 5, False, 1), (30, 5, True, 1)])
    (table,) = inclusion_time.study(2, 1)
    assert [float(row["seconds"]) > 0 for row in table.rows] == [True, True]


def test_every_table_of_gutierrez_and_breidt_is_filled():
    assert [len(table.rows) for table in gutierrez_breidt.study(2, 1)] == [8, 6, 6, 7, 2]


def test_outliers_lift_the_least_squares_intercept_but_hardly_the_rank_one():
    errors = repeat(lambda random: gutierrez_breidt.trial("M1", 0.2, 200, random), 10, 1).mean()
    assert errors["least squares intercept"] == pytest.approx(0.2 * 10, abs=0.4)
    assert abs(errors["rank intercept"]) < 0.8


def test_only_informative_strata_gain():
    (table,) = yanagawa.study(2, 1)
    gains = {row["strata"]: float(row["efficiency, first order"]) for row in table.rows}
    assert gains["at random"] == 1 < gains["school type"]


def test_the_ctat_example_is_reproduced_and_depends_on_the_order():
    (table,) = oyeka.study(2, 1)
    paper, ours, rising, falling, valid = table.rows
    assert all(ours[name] == paper[name] for name in ("counts of y", "counts of x", "estimate"))
    assert float(falling["estimate"]) < float(valid["estimate"]) < float(rising["estimate"])


def test_related_strata_leave_the_variables_independent():
    data = independence.draw(None, 2, 20_000, np.random.default_rng(1)).data
    assert abs(data.x.corr(data.y)) < 0.03
    assert abs((data.x**2).corr(data.y**2)) < 0.03


def test_ctat_rejects_far_more_often_than_the_valid_test():
    valid, printed = independence.study(4, 1)
    assert np.mean([row["Kendall, auto"].value for row in valid.rows]) < 20
    assert np.mean([row["C-Tat"].value for row in printed.rows]) > 40


def test_the_number_of_jobs_changes_nothing():
    def trial(random):
        return {"value": random.random()}

    assert repeat(trial, 6, 1).equals(repeat(trial, 6, 2))


def test_a_table_is_markdown():
    table = Table("Title", [{"a": percent([True, False])}, {"b": 1}])
    assert str(table) == "### Title\n\n| a | b |\n| --- | --- |\n| 50.0 ± 50.0 |  |\n|  | 1 |"


def test_the_command_runs_only_the_studies_named(capsys):
    run_studies("benchmarks.papers", STUDIES, 2, ["oyeka", "--replications", "3", "--jobs", "1"])
    assert capsys.readouterr().out.count("###") == 1
    with pytest.raises(SystemExit):
        run_studies("benchmarks.papers", STUDIES, 2, ["kendall"])
    assert "choose from chaudhuri-dutta" in capsys.readouterr().err
