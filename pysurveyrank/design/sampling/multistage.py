"""Stratified sampling in any number of stages, with Brewer's approximation as a special case."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pysurveyrank.arrays import Booleans, Floats, Rows, take
from pysurveyrank.design.pairs import BlockFactors, PairFactors, PairLevel
from pysurveyrank.design.sampling.base import (
    DENSE_CELLS,
    JackknifeRule,
    Sampling,
    Scores,
    dense,
    group_totals,
    unit_totals,
)
from pysurveyrank.design.sampling.stages import Stage
from pysurveyrank.errors import DesignError, LonelyPSUError
from pysurveyrank.kernels.indexing import cross_products

LONELY_PSU = {
    "fail": "",
    "remove": "adds nothing to the variance",
    "certainty": "is treated as drawn with certainty",
    "adjust": "is compared with the mean of all PSUs",
    "average": "is given the average variance of the other strata",
}


@dataclass(frozen=True, eq=False)
class Multistage(Sampling):
    """Each stage adds Σ (1 − f) n/(n − 1) (z − z̄)² over its units, times their parent's chance."""

    #: The fractions are each unit's own probability, not n/N.
    brewer: bool = False

    def covariance(self, scores: Scores, domains: Sequence[Rows]) -> Floats:
        total = np.zeros((scores.shape[1],) * 2)
        for number, stage, reach in self._contributing():
            total += self._stage_covariance(
                unit_totals(scores, stage), domains, number, stage, reach
            )
        return total

    @property
    def finest_stage(self) -> Stage:
        return [stage for _, stage, _ in self._contributing()][-1]

    def _contributing(self) -> Iterator[tuple[int, Stage, Floats]]:
        """Yield the stages that add variance, with the chance that each stratum was reached."""
        chance = np.ones(1)
        for number, stage in enumerate(self.stages, start=1):
            reach = chance[stage.parent_of_stratum]
            if not reach.any():
                return
            yield number, stage, reach
            if number < len(self.stages):
                chance = reach[stage.stratum_of_unit] * stage.fraction

    def _stage_covariance(
        self, totals: Scores, domains: Sequence[Rows], number: int, stage: Stage, reach: Floats
    ) -> Floats:
        size = stage.sample_size
        sums = dense(group_totals(totals, stage.stratum_of_unit, len(size)))
        centres = sums / size[:, None]
        per_stratum = np.where(stage.certain, 0, reach * size / np.maximum(size - 1, 1))
        stretch = None
        if (lonely := stage.lonely & (reach > 0)).any():
            present = _strata_with_rows(stage, domains)
            affected = lonely[:, None] & present
            if self.lonely_psu == "fail" and affected.any():
                raise stage.lonely_error(int(affected.any(axis=1).argmax()), number)
            if self.lonely_psu == "adjust":
                units = _among_siblings(size[:, None] * present, stage)
                centres = np.where(affected, _among_siblings(sums, stage) / units.clip(1), centres)
            if self.lonely_psu == "average":
                stretch = _averaging(present, affected, stage, number)
        multiplier = per_stratum[stage.stratum_of_unit] * (1 - stage.fraction)
        if isinstance(totals, np.ndarray) or np.prod(totals.shape, dtype=float) <= DENSE_CELLS:
            deviations = np.take(centres.T, stage.stratum_of_unit, axis=1).T
            deviations -= dense(totals)
            deviations *= np.sqrt(multiplier)[:, None]
            if stretch is not None:
                deviations *= stretch[stage.stratum_of_unit]
            return cross_products(deviations)
        return _sparse_products(totals, centres, multiplier, stretch, stage)

    def pair_factors(self) -> PairFactors:
        if self.brewer:
            raise DesignError(
                'pairs="joint" needs joint probabilities, which Brewer\'s approximation lacks. '
                'Use pairs="product", or make the design with pps="overton" or a matrix.'
            )
        levels = []
        # Of two rows that share a unit at every stage so far, c is that unit's probability.
        shared = np.ones(1)
        for stage in self.stages:
            size = stage.sample_size[stage.stratum_of_unit]
            outer = shared[stage.parent_of_stratum][stage.stratum_of_unit]
            apart = outer * np.where(size > 1, (size - stage.fraction) / (size - 1).clip(1), 1)
            shared = outer * stage.fraction
            levels.append(PairLevel(stage.stratum, (apart - outer)[stage.unit]))
            if not stage.rows_are_units:
                levels.append(PairLevel(stage.unit, (shared - apart)[stage.unit]))
        return BlockFactors(tuple(level for level in levels if level.excess.any()))

    def jackknife_rule(self) -> JackknifeRule:
        rule = super().jackknife_rule()
        if any(number > 1 and not stage.certain.all() for number, stage, _ in self._contributing()):
            note = (
                "The jackknife deletes whole PSUs and leaves out the variance of later stages, "
                "which matters if a large share of the PSUs was sampled."
            )
            return replace(rule, notes=(note,))
        return rule

    def notes(self) -> tuple[str, ...]:
        return tuple(
            lonely_note(stage, stage.lonely & (reach > 0), number, self.lonely_psu)
            for number, stage, reach in self._contributing()
            if self.lonely_psu != "fail" and (stage.lonely & (reach > 0)).any()
        )

    def description(self) -> str:
        first = self.stages[0]
        kind = "Sample" if first.rows_are_units else f"{len(self.stages)}-stage cluster sample"
        if self.brewer:
            return f"{kind}, PPS without replacement (Brewer's approximation)"
        return f"{kind}, {'without' if first.fraction.any() else 'with'} replacement"


def lonely_note(stage: Stage, lonely: Booleans, number: int, lonely_psu: str) -> str:
    """Say what was done with the strata that have one unit."""
    more = f" (and in {lonely.sum() - 1} more)" if lonely.sum() > 1 else ""
    return (
        f"The lonely PSU in {stage.name(int(lonely.argmax()))}{more} at stage {number} "
        f'{LONELY_PSU[lonely_psu]} (lonely_psu="{lonely_psu}").'
    )


def _strata_with_rows(stage: Stage, domains: Sequence[Rows]) -> Booleans:
    """Mark strata × columns. As in R, the lonely-PSU rules see only the strata of the domain."""
    present = np.zeros((len(stage.sample_size), len(domains)), dtype=bool)
    for column, rows in enumerate(domains):
        present[take(stage.stratum, rows), column] = True
    return present


def _among_siblings(values: Scores, stage: Stage) -> Floats:
    """Give each stratum the sum over all strata within the same parent unit."""
    parent = stage.parent_of_stratum
    return np.asarray(group_totals(values, parent, int(parent.max()) + 1)[parent])


def _averaging(present: Booleans, lonely: Booleans, stage: Stage, number: int) -> Floats:
    """Give the factor by which the deviations in the other strata make up for the lonely ones."""
    everyone = _among_siblings(present * 1.0, stage)
    others = everyone - _among_siblings(lonely * 1.0, stage)
    if (hopeless := (lonely & (others == 0)).any(axis=1)).any():
        raise LonelyPSUError(
            f"At stage {number}, {stage.name(int(hopeless.argmax()))} has one PSU and there is no "
            'other stratum to average over. Pass lonely_psu="adjust" or "remove".'
        )
    return np.asarray(np.sqrt(everyone / others.clip(1)))


def _sparse_products(
    totals: Scores, centres: Floats, multiplier: Floats, stretch: Floats | None, stage: Stage
) -> Floats:
    """Give Σ multiplier (z − centre)(z − centre)′ without filling in the zeros of z."""
    from scipy import sparse

    entries = totals.tocoo()
    unit, column, values = entries.row, entries.col, entries.data
    stratum, weight = stage.stratum_of_unit[unit], multiplier[unit]
    if stretch is not None:
        values, centres = values * stretch[stratum, column], centres * stretch

    def by_stratum(cells: Floats) -> Floats:
        return dense(sparse.coo_array((cells, (stratum, column)), shape=centres.shape))

    rooted = sparse.csc_array((values * np.sqrt(weight), (unit, column)), shape=totals.shape)
    mass = np.bincount(stage.stratum_of_unit, multiplier)[:, None]
    mixed = (by_stratum(values * weight) - mass * centres / 2).T @ centres
    products = dense(rooted.T @ rooted) - mixed - mixed.T
    # The variances again, as sums of squares, so that cancellation cannot touch them.
    stored = by_stratum(weight * (values - centres[stratum, column]) ** 2)
    complete = by_stratum(np.ones(len(unit))) == stage.sample_size[:, None]
    unstored = np.where(complete, 0, mass - by_stratum(weight)).clip(0) * centres**2
    np.fill_diagonal(products, (stored + unstored).sum(axis=0))
    return np.asarray(products)
