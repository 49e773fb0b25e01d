"""CSV and its relatives. pandas reads the plain numbers; other columns get a closer look."""

import io
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.io.request import Request, Wanted, assembled
from pysurveyrank.io.source import Content
from pysurveyrank.io.text import layout, rows
from pysurveyrank.io.text.cells import MISSING, Conventions, interpreted
from pysurveyrank.io.text.dialect import Body, find_body
from pysurveyrank.io.text.encoding import as_utf8
from pysurveyrank.io.text.numbers import decimal_marks, read_number

# Before 3.1, pandas' default parser of floats loses digits.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def read_delimited(content: Content, request: Request) -> pd.DataFrame:
    """Read a table of separated values."""
    body = find_body(as_utf8(content, request.encoding), request)
    wanted = request.wanted(layout.column_names(body.header))
    marks = decimal_marks(read_number(cell) for row in body.sample for cell in row)
    decimal = request.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    # Where the file leaves the mark open, pandas may be trusted with whole numbers only.
    trusted = decimal or ("." if body.sep == "," and not marks else None)
    plain = [item.position for item in wanted if _looks_plain(item, body)]

    place: Callable[[int], int] = partial(rows.line_of, body)
    with ThreadPoolExecutor(1) as pool:
        counting = pool.submit(rows.census, body, plain)
        try:
            table = _parse(body, [item.position for item in wanted], plain, trusted)
        except ValueError:
            table = None
        census = counting.result()
    if table is None or census is None or census.rows != len(table):
        body, lines = rows.regular(body)
        place, census = lines.__getitem__, rows.census(body, plain)
        table = _parse(body, [item.position for item in wanted], plain, trusted)
    padded = census.zero_padded if census else set(plain)
    if again := [at for at in plain if at in padded or not _is_settled(table[at], trusted)]:
        table[sorted(set(again))] = _parse(body, again, [], None)

    as_text = {item.position for item in wanted} - set(plain) | set(again)
    if decimal is None and not marks:
        marks = decimal_marks(
            read_number(c.strip()) for at in as_text for c in table[at].unique()[:100_000]
        )
    usual = next(iter(marks)) if len(marks) == 1 else None
    style = Conventions(
        request.decimal, usual, request.dates, lambda row: f"line {place(row)}", body.sep == ","
    )
    columns = (
        interpreted(table[item.position], item, style)
        if item.position in as_text
        else table[item.position]
        for item in wanted
    )
    frame = assembled(wanted, columns)
    spare = [
        not body.header[item.position] and frame.iloc[:, at].isna().all()
        for at, item in enumerate(wanted)
    ]
    return frame.loc[:, ~np.array(spare)] if any(spare) and request.columns is None else frame


def _looks_plain(item: Wanted, body: Body) -> bool:
    cells = (row[item.position] for row in body.sample if item.position < len(row))
    is_number = all(cell in MISSING or read_number(cell) for cell in cells)
    return is_number and not (item.is_text or item.is_label)


def _is_settled(column: pd.Series, decimal: str | None) -> bool:
    if column.dtype.kind == "f":
        # Past 2⁵³ a float cannot tell two identifiers apart.
        return decimal is not None and not (
            column.max() >= 2**53 and (column.dropna() % 1 == 0).all()
        )
    return bool(column.dtype.kind == "i")


def _parse(body: Body, positions: list[int], plain: list[int], decimal: str | None) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        return pd.read_csv(
            io.BufferedReader(_Window(body)),
            sep=body.sep,
            header=None,
            names=range(len(body.header)),
            usecols=sorted(set(positions)),
            index_col=False,
            dtype={at: str for at in positions if at not in plain},
            keep_default_na=False,
            na_values=dict.fromkeys(plain, MISSING),
            decimal=decimal or ".",
            skipinitialspace=True,
            **_EXACT,
        )


class _Window(io.RawIOBase):
    """The body as a file, with no copy."""

    def __init__(self, body: Body) -> None:
        self.rest = memoryview(body.content)[body.start : body.end]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), len(self.rest))
        buffer[:count], self.rest = self.rest[:count], self.rest[count:]
        return count
