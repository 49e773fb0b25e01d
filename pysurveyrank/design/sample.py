"""Where an estimator meets a design: choose the rows, then apply a statistic to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pysurveyrank.arrays import Floats, Rows, narrow, take
from pysurveyrank.design.base import Design, check_design
from pysurveyrank.design.pairs import PairFactors
from pysurveyrank.design.statistic import Statistic
from pysurveyrank.errors import (
    DataError,
    EmptyDomainError,
    MissingValueError,
    OptionError,
    UndefinedWarning,
    check_option,
    counted,
    listing,
    warn,
)
from pysurveyrank.results.estimate import Estimate, Term
from pysurveyrank.results.variation import Variation
from pysurveyrank.variables import columns as convert
from pysurveyrank.variables.expressions import Expression
from pysurveyrank.variables.formula import Formula, variables
from pysurveyrank.variables.model import Model

VARIANCES = ("auto", "jackknife")


@dataclass(frozen=True, eq=False)
class Sample:
    """The complete, weighted rows of a domain, with the columns that a statistic needs.

    On a replicate design a row with full-sample weight zero is here if a replicate weights it.
    """

    design: Design
    rows: Rows
    #: The variables in the formula's order, repeats included.
    names: tuple[str, ...]
    columns: dict[str, pd.Series]
    notes: tuple[str, ...] = ()

    @cached_property
    def weights(self) -> Floats:
        """The full-sample weights of the rows. They must not be changed."""
        return take(self.design._weights, self.rows)

    def numeric(self, name: str) -> Floats:
        """Give a variable as finite floats."""
        return convert.finite(self.columns[name])

    def ordinal(self, name: str) -> NDArray[Any]:
        """Give float64 or int64 values that sort as the variable does."""
        return convert.ordinal(self.columns[name])

    def assumed_orders(self) -> list[str]:
        """Say how each variable with two unordered values is ranked, since that sets a sign."""
        notes = []
        for name in self.names:
            column = self.columns[name]
            if convert.is_category(column) and not column.cat.ordered:
                levels = column.cat.remove_unused_categories().cat.categories
                if len(levels) == 2:
                    low, high = map(convert.level_name, levels)
                    notes.append(
                        f"{name!r} has no stated order, so {high!r} counts as higher than {low!r}."
                    )
        return notes

    def pair_factors(self) -> PairFactors:
        """Give π_i π_j / π_ij among the rows."""
        return self.design._pair_factors(self.rows)

    def require_positive_weights(self, method: str) -> None:
        """Refuse the negative weights that linear calibration can give."""
        if negative := int((self.weights < 0).sum()):
            raise DataError(
                f"{method} needs positive weights, but the design has "
                f"{counted(negative, 'negative weight')}. "
                'Calibrate with calfun="raking", or with bounds=(0, math.inf).'
            )

    def estimate(self, statistic: Statistic, variance: str = "auto") -> Estimate:
        """Apply a statistic made from these rows, with the design's variance or the jackknife."""
        check_option("variance", variance, VARIANCES)
        design = self.design
        with np.errstate(divide="ignore", invalid="ignore"):
            found = design._evaluate(statistic, self.rows, variance)
        notes = [*self.notes, *statistic.notes, *design._notes, *found.notes]
        values = np.where(np.isfinite(found.values), found.values, np.nan)
        if np.isnan(values).any():
            undefined = listing(np.array(statistic.terms)[np.isnan(values)])
            notes.append(
                f"{statistic.title} of {undefined} is undefined (NaN), "
                f"because {statistic.why_undefined()}."
            )
            warn(notes[-1], UndefinedWarning)
        if statistic.is_correlation:
            values = np.where(np.abs(values) < 1 + 1e-12, values.clip(-1, 1), values)
            if (np.abs(values) > 1).any():
                notes.append("Negative weights or pair factors put a correlation outside [-1, 1].")
        df, n = design.degf(), int(np.count_nonzero(self.weights != 0))
        terms = (
            Term(name, float(value), df, n, statistic.is_correlation)
            for name, value in zip(statistic.terms, values, strict=True)
        )
        result = Estimate(
            title=statistic.title,
            method=found.method,
            df=df,
            n=n,
            notes=tuple(notes),
            _terms=tuple(terms),
            _spread=found.variation,
        )
        return finish(result, design)


def select(formula: Formula, design: Design, *, na_rm: bool) -> Sample:
    """Choose the rows and columns for a formula that lists variables."""
    check_design(design)
    return select_variables(variables(formula, design._table), design, na_rm=na_rm)


def select_model(
    formula: Formula, design: Design, *, na_rm: bool, response: bool = True
) -> tuple[Sample, Model]:
    """Choose the rows and columns for a model formula. The response is ``sample.names[0]``."""
    check_design(design)
    model = Model.parse(formula, design._table, response=response)
    return select_variables(model.variables, design, na_rm=na_rm), model


def select_variables(wanted: Sequence[Expression], design: Design, *, na_rm: bool) -> Sample:
    """Choose the weighted rows of the domain in which none of the variables is missing."""
    columns = {item.text: item.evaluate(design._table, design._rows) for item in wanted}
    weighted = design._weighted
    complete = np.ones(len(weighted), dtype=bool)
    counts = {}
    for name, column in columns.items():
        missing = np.asarray(pd.isna(column.array))
        if missing.any():
            complete &= ~missing
            if count := int((missing & weighted).sum()):
                counts[name] = count
    if counts and not na_rm:
        each = (f"{name!r} has {counted(count, 'missing value')}" for name, count in counts.items())
        raise MissingValueError(
            f"Column {' and '.join(each)}. Pass na_rm=True to leave those rows out as a domain."
        )
    keep = complete & weighted
    if not keep.any():
        cause = f"every row lacks {listing(counts)}" if counts else "it has no row with a weight"
        raise EmptyDomainError(f"The domain is empty: {cause}. Check the subset's condition.")
    notes: tuple[str, ...] = ()
    if counts:
        dropped = counted(int((weighted & ~complete).sum()), "row")
        notes = (f"Left out {dropped} with missing values in {listing(counts)}.",)
    if not keep.all():
        columns = {name: column[keep] for name, column in columns.items()}
    return Sample(
        design=design._within(narrow(design._rows, complete)),
        rows=narrow(design._rows, keep),
        names=tuple(item.text for item in wanted),
        columns=columns,
        notes=notes,
    )


def finish(estimate: Estimate, design: Design) -> Estimate:
    """Compute the covariance now, unless the design's caller will stack this estimate."""
    return estimate if design._defers_variance else estimate._settled()


def stack(estimates: Sequence[Estimate], design: Design, title: str) -> Estimate:
    """Join estimates made on domains of ``design._deferring()``, with the covariances between them.

    ``design`` is the domain that holds them all. The terms keep their names, df and n.
    """
    variations = [item._spread for item in estimates if isinstance(item._spread, Variation)]
    if len(variations) < len(estimates):
        raise OptionError(
            "The function must estimate from the design that it is given, with the design's own "
            'variance: not through svyby, nor with variance="null". '
            'For nested groups, name both variables, as in "~a + b".'
        )
    first, *others = variations
    joined = replace(
        Estimate._extend(estimates[0]),
        title=title,
        df=design.degf(),
        n=int(np.count_nonzero(take(design._weights, design._rows))),
        _terms=tuple(term for estimate in estimates for term in estimate._terms),
        _spread=first.join(others),
    )
    return finish(joined._with_notes(*(note for item in estimates for note in item.notes)), design)
