"""CSV and its relatives. pandas reads the plain numbers; other columns get a closer look."""

import io
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pysurveyrank.io.request import Request, Wanted, assembled
from pysurveyrank.io.source import Content
from pysurveyrank.io.text import layout, rows
from pysurveyrank.io.text.cells import MISSING, Conventions, interpreted
from pysurveyrank.io.text.dialect import Body, find_body
from pysurveyrank.io.text.encoding import as_utf8
from pysurveyrank.io.text.numbers import decimal_marks, read_number
from pysurveyrank.kernels import threads

#: Each thread parses this many bytes at a time.
PART = 2**24
# Before 3.1, pandas' default parser of floats loses digits.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


#: For each column to parse: "category" or str, or None for numbers.
Types = dict[int, object]


def read_delimited(content: Content, request: Request) -> pd.DataFrame:
    """Read a table of separated values."""
    body = find_body(as_utf8(content, request.encoding), request)
    wanted = request.wanted(layout.column_names(body.header))
    marks = decimal_marks(map(read_number, {cell for row in body.sample for cell in row}))
    decimal = request.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    # Where the file leaves the mark open, pandas may be trusted with whole numbers only.
    trusted = decimal or ("." if body.sep == "," and not marks else None)
    types = {item.position: _likely_type(item, body) for item in wanted}

    line: Callable[[int], int] = partial(rows.line_of, body)
    if (found := _parse(body, types, trusted, is_regular=False)) is None:
        body, lines = rows.regular(body)
        found, line = _parse(body, types, trusted, is_regular=True), lines.__getitem__
    assert found is not None
    again: Types = dict.fromkeys(types.keys() - found.keys(), str)
    if again:
        types |= again
        found |= _parse(body, again, None, is_regular=True) or {}

    if not marks:
        texts = (text for at in types if types[at] for text in found[at].unique()[:100_000])
        marks = decimal_marks(read_number(text.strip()) for text in texts)
    usual = next(iter(marks)) if len(marks) == 1 else None
    style = Conventions(
        request.decimal, usual, request.dates, lambda row: f"line {line(row)}", body.sep == ","
    )

    def column(item: Wanted) -> pd.Series:
        cells = found[item.position]
        return interpreted(cells, item, style) if types[item.position] else cells

    frame = assembled(wanted, map(column, wanted))
    # A separator at the end of each line makes a column with no name and no values.
    kept = [
        bool(body.header[item.position]) or frame.iloc[:, at].notna().any()
        for at, item in enumerate(wanted)
    ]
    return frame if all(kept) or request.columns is not None else frame.loc[:, kept]


def _likely_type(item: Wanted, body: Body) -> object:
    cells = {row[item.position] for row in body.sample if item.position < len(row)}
    is_numeric = all(cell in MISSING or read_number(cell) for cell in cells)
    if is_numeric and not (item.is_text or item.is_label):
        return None
    return "category" if item.is_label or len(cells) < len(body.sample) / 2 else str


def _parse(
    body: Body, types: Types, decimal: str | None, *, is_regular: bool
) -> dict[int, pd.Series] | None:
    """Give the columns, less numbers that need a closer look. None if a row is irregular."""

    def parse(part: Body) -> dict[int, pd.Series] | None:
        if (census := rows.census(part)) is None and not is_regular:
            return None
        table = pd.read_csv(
            io.BytesIO(part.content[part.start : part.end]),
            sep=body.sep,
            header=None,
            names=range(len(body.header)),
            usecols=sorted(types),
            index_col=False,
            dtype={at: kind for at, kind in types.items() if kind},
            keep_default_na=False,
            na_values={at: MISSING for at, kind in types.items() if not kind},
            decimal=decimal or ".",
            skipinitialspace=census is None or census.has_spaces,
            **_EXACT,
        )
        if not is_regular and census and census.rows != len(table):
            return None
        return {
            at: table[at]
            for at in types
            if types[at]
            or (census and at not in census.zero_padded and _is_settled(table[at], decimal))
        }

    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            found = threads.each(parse, rows.split(body, PART), body.end - body.start)
    except pd.errors.ParserError:
        if is_regular:
            raise
        return None
    parts = [part for part in found if part is not None]
    if len(parts) < len(found):
        return None
    settled = [at for at in types if all(at in part for part in parts)]
    joined = threads.each(lambda at: _joined([part.pop(at) for part in parts]), settled, body.end)
    return dict(zip(settled, joined, strict=True))


def _is_settled(column: pd.Series, decimal: str | None) -> bool:
    if column.dtype.kind != "f":
        return bool(column.dtype.kind == "i")
    values = column.to_numpy()
    # Past 2⁵³ a float cannot tell two identifiers apart.
    are_identifiers = np.fmax.reduce(values) >= 2**53 and (column.dropna() % 1 == 0).all()
    return decimal is not None and not are_identifiers


def _joined(parts: list[pd.Series]) -> pd.Series:
    if isinstance(parts[0].dtype, pd.CategoricalDtype):
        return pd.Series(pd.api.types.union_categoricals(parts))
    return pd.concat(parts, ignore_index=True)
