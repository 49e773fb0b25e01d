"""Three bootstraps for survey samples. Each gives replicate factors."""

from collections.abc import Iterator, Sequence

import numpy as np

from pysurveyrank.arrays import Floats, Integers
from pysurveyrank.design.replicates.weights import StoredWeights
from pysurveyrank.design.sampling.stages import Stage


def _strata(stage: Stage) -> Iterator[Integers]:
    """Yield the units of each stratum that has something to resample."""
    order = np.argsort(stage.stratum_of_unit, kind="stable")
    for stratum, units in enumerate(np.split(order, np.cumsum(stage.sample_size)[:-1])):
        if len(units) > 1 and not stage.certain[stratum]:
            yield units


def rao_wu(stage: Stage, count: int, random: np.random.Generator) -> tuple[StoredWeights, float]:
    """Draw n − 1 of each stratum's n PSUs with replacement. Gives the factors and the scale."""
    factors = np.ones((len(stage.fraction), count))
    for units in _strata(stage):
        size = len(units)
        draws = random.multinomial(size - 1, np.full(size, 1 / size), count)
        factors[units] = draws.T * size / (size - 1)
    return StoredWeights(factors, stage.unit), 1 / (count - 1)


def canty_davison(
    stage: Stage, count: int, random: np.random.Generator
) -> tuple[StoredWeights, float]:
    """Draw n PSUs from a population made of copies of the sample, or with replacement."""
    factors = np.ones((len(stage.fraction), count))
    sizes: list[float] = []
    for units in _strata(stage):
        size, fraction = len(units), stage.fraction[units].mean()
        sizes.append(size)
        if size >= 1e9 * fraction:
            factors[units] = random.multinomial(size, np.full(size, 1 / size), count).T
            continue
        copies, extra = divmod(round(size / fraction), size)
        for replicate in range(count):
            population = copies + (random.permutation(size) < extra)
            factors[units, replicate] = random.multivariate_hypergeometric(population, size)
    # Resampling n of n loses a factor (n − 1)/n. As in R, one average makes up for it.
    loss = 1 - np.mean(1 / np.array(sizes or [np.inf]))
    return StoredWeights(factors, stage.unit), float(1 / (loss * (count - 1)))


def preston(
    stages: Sequence[Stage], count: int, random: np.random.Generator
) -> tuple[StoredWeights, float]:
    """Keep half the units at every stage, rescaled to the multistage variance (Preston 2009)."""
    factors = np.ones((1, count))
    # √(chance of being reached · n/n*) over earlier stages, or 0 below a unit that was left out.
    carried = np.ones((1, count))
    for stage in stages:
        parent = stage.parent_of_stratum[stage.stratum_of_unit]
        factors, carried = factors[parent], carried[parent]
        for units in _strata(stage):
            size, half = len(units), len(units) // 2
            kept = random.permuted(np.tile(np.arange(size) < half, (count, 1)), axis=1).T
            spread = np.sqrt(half * (1 - stage.fraction[units, None]) / (size - half))
            factors[units] += carried[units] * spread * (kept * size / half - 1)
            carried[units] *= kept * np.sqrt(size / half)
        carried *= np.sqrt(stage.fraction)[:, None]
        if not carried.any():
            break
    return StoredWeights(_not_below_zero(factors), stage.unit), 1 / (count - 1)


def _not_below_zero(factors: Floats) -> Floats:
    """Make exact the zeros that rounding has left a hair away."""
    return np.where(np.abs(factors) < 1e-14, 0, factors)
