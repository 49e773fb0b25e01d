"""The Rao–Hartley–Cochran scheme, by listing every grouping and every draw."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import pysurveyrank as psr
from pysurveyrank import errors, planning
from tests.estimators.test_joint_pairs import estimated_totals, true_totals
from tests.random_designs import assert_close

FRAME = pd.DataFrame(
    {"z": [1, 2, 3, 4, 5, 6, 9], "x": [1, 1, 4, 2, 7, 4, 3], "y": [3, 9, 2, 2, 8, 30, 5]}
)


def groupings(units, sizes):
    if not sizes:
        yield ()
        return
    for group in combinations(units, sizes[0]):
        for rest in groupings([unit for unit in units if unit not in group], sizes[1:]):
            yield (group, *rest)


def all_samples(size, sizes):
    """Each distinct sample as ((unit, Q, group size), ...), with its probability."""
    p = np.asarray(size) / np.sum(size)
    every = list(groupings(range(len(p)), sizes))
    chances = defaultdict(float)
    for groups in every:
        shares = [p[list(group)].sum() for group in groups]
        for units in product(*groups):
            chances[tuple(sorted(zip(units, shares, sizes, strict=True)))] += np.prod(
                p[list(units)] / shares
            ) / len(every)
    return chances


def enumerated_inclusion(size, sizes):
    joint = np.zeros((len(size),) * 2)
    for sample, chance in all_samples(size, sizes).items():
        units = [unit for unit, _, _ in sample]
        joint[np.ix_(units, units)] += chance
    return joint


@pytest.mark.parametrize(
    ("size", "sizes"),
    [
        (FRAME.z, [2, 2, 3]),
        ([1e-4, 1, 1, 3, 50, 2e4], [3, 3]),
        ([5, 1, 8, 2, 2], [1, 1, 1, 2]),
        (range(1, 10), [4, 5]),
        ([1, 2, 4], [1, 1, 1]),
        ([1, 2, 4], [3]),
    ],
)
def test_inclusion_probabilities(size, sizes):
    expected = enumerated_inclusion(list(size), sizes)
    np.testing.assert_allclose(
        planning.rhc_inclusion(size, len(sizes)), expected, rtol=1e-11, atol=1e-15
    )
    np.testing.assert_allclose(
        planning.rhc_inclusion(size, len(sizes), [2, 0]),
        expected[np.ix_([2, 0], [2, 0])],
        rtol=1e-11,
        atol=1e-15,
    )


@pytest.mark.parametrize(("total", "n"), [(79, 23), (61, 2)])
def test_larger_cases_keep_the_identities_of_a_fixed_size(total, n):
    size = np.random.default_rng(0).lognormal(size=total)
    joint = planning.rhc_inclusion(size, n)
    assert_close(np.trace(joint), n, 1e-11)
    assert_close(joint.sum(axis=1), n * np.diag(joint), 1e-11)
    estimate, error = planning.rhc_inclusion_monte_carlo(size, n, [0, 5, 9], draws=3000, seed=1)
    assert 0.3 < np.abs((estimate - joint[np.ix_([0, 5, 9], [0, 5, 9])]) / error).max() < 4


def test_large_groups_do_not_overflow():
    assert_close(
        planning.rhc_inclusion(np.ones(1200), 12, [0, 1]),
        [[12 / 1200, 132 / 1200 / 1199], [132 / 1200 / 1199, 12 / 1200]],
    )


def test_past_the_limit_it_offers_monte_carlo():
    with pytest.raises(errors.SizeLimitError, match="monte_carlo"):
        planning.rhc_inclusion(np.ones(4000), 40)


def test_total_variance_and_pair_totals_are_unbiased():
    samples = all_samples(FRAME.z, [2, 2, 3])
    results = []
    for sample in samples:
        units, shares, sizes = map(list, zip(*sample, strict=True))
        design = psr.rhcdesign(
            FRAME.loc[units], p=FRAME.z[units] / 30, group_p=shares, group_size=sizes
        )
        total = psr.svytotal("~y", design)
        results.append([total.coef.item(), total.se.item() ** 2, *estimated_totals(design)])
    chances, results = np.array(list(samples.values())), np.array(results)
    variance = chances @ (results[:, 0] - FRAME.y.sum()) ** 2
    assert_close(chances @ results, [FRAME.y.sum(), variance, *true_totals(FRAME)], 1e-11)


def test_drawing_follows_the_probabilities():
    rng = np.random.default_rng(0)
    counts = np.bincount(
        np.concatenate(
            [planning.draw_rhc(FRAME, "~z", 3, seed=rng).data.index for _ in range(1500)]
        )
    )
    expected = np.diag(planning.rhc_inclusion(FRAME.z, 3))
    assert (np.abs(counts / 1500 - expected) < 4 * np.sqrt(expected * (1 - expected) / 1500)).all()


def test_strata_add_up_and_the_jackknife_is_exact_for_totals():
    frame = psr.datasets.load("apipop").head(120)
    design = planning.draw_rhc(frame, "~api99", {"E": 12, "H": 4, "M": 5}, strata="~stype", seed=2)
    total = psr.svytotal("~meals", design)
    groups = psr.svyby("~meals", "~stype", design, psr.svytotal)
    assert_close(groups.vcov, np.diag(groups.se**2))
    assert_close(total.vcov, (groups.se**2).sum())
    assert_close(psr.svytotal("~meals", design, variance="jackknife").se, total.se)
    assert_close(psr.svytotal("~api99", design).coef, frame.api99.sum())
    converted = planning.rhc_to_ht(design.subset("stype == 'H'"))
    high = frame.api99[frame.stype == "H"]
    exact = pd.Series(np.diag(planning.rhc_inclusion(high, 4)), high.index)
    weights = converted.weights()
    assert_close(1 / weights[weights > 0], exact[weights.index[weights > 0]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"group_p": [0.3, 0.3]}, "adds up to 0.6"),
        ({"p": [0.7, 0.1]}, "cannot exceed"),
        ({"group_size": 2.5}, "whole number"),
        ({"strata": [1, 2], "group_p": 1}, "one group"),
    ],
)
def test_bad_descriptions(change, message):
    with pytest.raises(errors.DesignError, match=message):
        psr.rhcdesign(
            FRAME.head(2), **{"p": [0.2, 0.1], "group_p": [0.6, 0.4], "group_size": 3} | change
        )


def test_conversion_needs_the_frames_sizes():
    design = psr.rhcdesign(
        FRAME.loc[[0, 6]], p=[1 / 30, 0.3], group_p=[0.2, 0.8], group_size=[3, 4]
    )
    with pytest.raises(errors.OptionError, match="all 7 units"):
        planning.rhc_to_ht(design)
    assert_close(
        1 / planning.rhc_to_ht(design, FRAME.z).weights(),
        np.diag(enumerated_inclusion(FRAME.z, [3, 4]))[[0, 6]],
    )
