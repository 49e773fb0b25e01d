"""Model formulas such as ``y ~ x + stype``, and their matrices with R's column names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.arrays import Floats
from pysurveyrank.errors import (
    DataError,
    FormulaError,
    MissingValueError,
    counted,
    listing,
    located,
)
from pysurveyrank.variables import formula as formulas
from pysurveyrank.variables.columns import finite, is_category, level_name
from pysurveyrank.variables.expressions import TOKEN, Expression
from pysurveyrank.variables.table import Table

INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class Model:
    """A parsed model formula.

    ``skeleton`` is the right side with ``v0``, ``v1``, ... for the covariates. Formulaic sees only
    that, so a column's name is never run as code.
    """

    response: Expression | None
    covariates: tuple[Expression, ...]
    skeleton: str

    @classmethod
    def parse(cls, formula: formulas.Formula, table: Table, *, response: bool) -> "Model":
        """Read a formula. In a list of names, the first is the response if one is wanted."""
        if not isinstance(formula, str) or formula in table or "~" not in formula:
            named = formulas.variables(formula, table)
            left = named.pop(0) if response else None
            skeleton = " + ".join(["1", *(f"v{index}" for index in range(len(named)))])
            return cls(left, tuple(named), skeleton)
        left_text, right = formulas.sides(formula)
        if bool(left_text) != response:
            shape = "y ~ x" if response else "~x"
            raise FormulaError(f'Write the formula {formula!r} in the form "{shape}".')
        covariates, skeleton = _abstract(right)
        return cls(formulas.variable(left_text) if response else None, covariates, skeleton)

    @property
    def variables(self) -> list[Expression]:
        """The response, if any, and then the covariates."""
        return [*([self.response] if self.response else []), *self.covariates]

    def encoder(self, columns: Mapping[str, pd.Series], *, observed: bool = False) -> "Encoder":
        """Fix the categories' levels, or only those observed, from plain columns keyed by text."""
        levels = {}
        for covariate in self.covariates:
            if is_category(column := columns[covariate.text]):
                column = column.cat.remove_unused_categories() if observed else column
                levels[covariate.text] = tuple(map(level_name, column.cat.categories))
        flags = (item.text for item in self.covariates if columns[item.text].dtype.kind == "b")
        return Encoder(self, levels | dict.fromkeys(flags, ("FALSE", "TRUE")))


@dataclass(frozen=True)
class Encoder:
    """Builds a model's matrix with the same columns for the sample, a population or new data."""

    model: Model
    levels: Mapping[str, tuple[str, ...]]

    def matrix(self, columns: Mapping[str, pd.Series], size: int) -> tuple[Floats, list[str]]:
        """Give the matrix and its column names from complete plain columns of this length."""
        covariates = self.model.covariates
        listed = " + ".join(f"v{index}" for index in range(len(covariates)))
        if not self.levels and self.model.skeleton in (listed, f"1 + {listed}"):
            # Plain numbers need no formulaic, which takes longer than a small fit.
            numbers = [np.ones(size), *(finite(columns[item.text]) for item in covariates)]
            return np.array(numbers).T, [INTERCEPT, *(item.text for item in covariates)]
        import formulaic

        frame = pd.DataFrame(
            {
                f"v{index}": self._encode(columns[covariate.text], covariate.text)
                for index, covariate in enumerate(covariates)
            },
            index=pd.RangeIndex(size),
            copy=False,
        )
        try:
            built = formulaic.model_matrix(
                self.model.skeleton, frame, output="numpy", na_action="ignore", context={}
            )
        except formulaic.errors.FormulaicError as error:
            raise FormulaError(
                "Cannot read the formula's right side. Join columns with +, : or *, "
                "and wrap arithmetic in I(...)."
            ) from error
        names = [self._r_name(name) for name in built.model_spec.column_names]
        return np.asfortranarray(built, dtype=float), names

    def matrix_of(self, data: Any, description: str) -> tuple[Floats, list[str]]:
        """Give the matrix of another data frame, called ``description`` in messages."""
        table = Table(data)
        with located(description):
            columns = {item.text: item.evaluate(table) for item in self.model.covariates}
            for name, column in columns.items():
                if missing := int(column.isna().sum()):
                    raise MissingValueError(
                        f"Column {name!r} has {counted(missing, 'missing value')}. "
                        "Fill them in, or leave those rows out."
                    )
            return self.matrix(columns, len(table))

    def _encode(self, column: pd.Series, name: str) -> Any:
        if name not in self.levels:
            return finite(column)
        levels = self.levels[name]
        if len(levels) < 2:
            raise DataError(f"{name!r} is constant in the rows used. Drop it from the formula.")
        codes, found = pd.factorize(column)
        position = pd.Index(levels).get_indexer([level_name(level) for level in found])
        if (position < 0).any():
            raise DataError(
                f"Category {listing(found[position < 0])} of {name!r} is absent from the sample, "
                "so nothing can be estimated for it. Merge it with a similar category."
            )
        return pd.Categorical.from_codes(position[codes], categories=range(len(levels)))

    def _r_name(self, name: str) -> str:
        def original(match: re.Match[str]) -> str:
            text = self.model.covariates[int(match[1])].text
            return text + (self.levels[text][int(match[2])] if match[2] else "")

        if name == "Intercept":
            return INTERCEPT
        return re.sub(r"v(\d+)(?:\[(?:T\.)?(\d+)\])?", original, name)


def _abstract(right: str) -> tuple[tuple[Expression, ...], str]:
    """Replace each variable on a formula's right side by a placeholder."""
    found: dict[str, Expression] = {}
    pieces, start, depth = [], 0, 0
    for token in TOKEN.finditer(right):
        if depth == 0:
            if not (token["name"] or token["quoted"]):
                if not token["number"] and token[0] not in ("+", "-", "*", ":", "(", ")", "^"):
                    raise FormulaError(
                        f"Cannot read {token[0]!r} in {right!r}. Join columns with +, : or *, "
                        "wrap arithmetic in I(...), and put backticks around unusual names."
                    )
                pieces.append(token[0])
                continue
            start = token.start()
        depth += bool(token["call"]) + (token[0] == "(") - (token[0] == ")")
        if depth == 0:
            covariate = formulas.variable(right[start : token.end()])
            found.setdefault(covariate.text, covariate)
            pieces.append(f"v{list(found).index(covariate.text)}")
    if depth:
        raise FormulaError(f"A bracket in {right!r} is not closed.")
    return tuple(found.values()), " ".join(pieces)
