"""What the user asked of a file: which columns, and how to settle what it leaves open."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.design.replicates.svrepdesign import matching_columns
from pysurveyrank.errors import FileError, OptionError, check_option, listing, suggestion
from pysurveyrank.io.text.numbers import read_number
from pysurveyrank.variables.columns import is_category, level_name, plain


@dataclass(frozen=True)
class Wanted:
    """One column to read, under the name that the user gave it."""

    name: str
    position: int
    missing: tuple[Any, ...] = ()
    order: tuple[Any, ...] | None = None
    is_text: bool = False
    #: Its values are names, so two spellings of one number must stay apart.
    is_label: bool = False


@dataclass(frozen=True)
class Request:
    """The options of `read_data`, and two more that the command line needs."""

    columns: Sequence[str] | None = None
    na: Any = None
    order: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    text: Sequence[str] = ()
    sep: str | None = None
    decimal: str | None = None
    dates: str | None = None
    encoding: str | None = None
    skip: int | None = None
    footer: int | None = None
    sheet: str | int | None = None
    name: str | None = None
    #: Also read the columns that match this regular expression.
    pattern: str | None = None
    labels: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.order, Mapping):
            raise OptionError('order must give each column its levels: {"h": ["low", "high"]}.')
        if self.sep in ("tab", r"\t"):
            object.__setattr__(self, "sep", "\t")
        if self.decimal is not None:
            check_option("decimal", self.decimal, (".", ","))
        if self.dates is not None:
            check_option("dates", self.dates, ("dmy", "mdy"))
        if self.sep is not None and (len(self.sep.encode()) != 1 or self.sep in '"\r\n'):
            raise OptionError(f"sep must be one character, such as ';', not {self.sep!r}.")
        for option, count in (("skip", self.skip), ("footer", self.footer)):
            if count is not None and (not isinstance(count, int) or count < 0):
                raise OptionError(f"{option} must be a number of rows, not {count!r}.")

    def wanted(self, header: Sequence[str]) -> list[Wanted]:
        """Match the request to a file's column names."""
        chosen = list(enumerate(header))
        if self.columns is not None:
            more = matching_columns(self.pattern, header) if self.pattern else []
            names = dict.fromkeys([*self.columns, *more])
            chosen = [(position_of(name, header), name) for name in names]
        by_column = self.na if isinstance(self.na, Mapping) else {}
        everywhere = () if self.na is None or isinstance(self.na, Mapping) else as_tuple(self.na)
        missing: dict[int, tuple[Any, ...]] = {}
        for name, codes in by_column.items():
            at = position_of(name, header)
            missing[at] = missing.get(at, ()) + as_tuple(codes)
        order = {position_of(name, header): as_tuple(given) for name, given in self.order.items()}
        text, labels = ({position_of(n, header) for n in part} for part in (self.text, self.labels))
        return [
            Wanted(
                name,
                at,
                missing.get(at, everywhere),
                order.get(at),
                is_text=at in text,
                is_label=at in labels or at in order,
            )
            for at, name in chosen
        ]


def as_tuple(values: Any) -> tuple[Any, ...]:
    """Take one value for a list of one."""
    return (
        tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
    )


def folded(name: object) -> str:
    """Drop what differs between two typings of one name: case, spaces and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def position_of(name: str, header: Sequence[str]) -> int:
    """Find a column by its name, or by that name in another letter case if only one matches."""
    found = [at for at, other in enumerate(header) if other == name]
    found = found or [at for at, other in enumerate(header) if folded(other) == folded(name)]
    if not found:
        raise FileError(f"There is no column {name!r}. {suggestion(str(name), header)}")
    if len(found) > 1:
        raise FileError(
            f"{name!r} could be any of the columns {listing(header[at] for at in found)}. "
            "Type its exact name, or give the columns different names."
        )
    return found[0]


def assembled(wanted: Sequence[Wanted], columns: Iterable[pd.Series]) -> pd.DataFrame:
    """Apply the missing codes and the orders, and put the columns side by side."""
    finished = {
        at: _ordered(_without_codes(column, item), item)
        for at, (item, column) in enumerate(zip(wanted, columns, strict=True))
    }
    frame = pd.DataFrame(finished, copy=False)
    frame.columns = pd.Index([item.name for item in wanted])
    return frame


def _spellings(value: Any) -> list[Any]:
    """A code typed as 9 or "9" stands for the number and for the text."""
    number = read_number(level_name(value))
    readings = number.readings if number else {}
    return [level_name(value), *map(float, list(readings.values())[:1])]


def _without_codes(column: pd.Series, item: Wanted) -> pd.Series:
    if not item.missing:
        return column
    codes = {spelling for code in item.missing for spelling in _spellings(code)}
    column = plain(column) if column.dtype.kind in "iufb" else column
    if column.dtype.kind == "f":
        # In the column's own precision, or 99.9 would miss a single-precision 99.9.
        numbers = [code for code in codes if isinstance(code, float)]
        return column.mask(column.isin(np.array(numbers, column.dtype)))
    found = [value for value in column.dropna().unique() if {value, level_name(value)} & codes]
    if is_category(column):
        return column.cat.remove_categories(found)
    return column.mask(column.isin(found)) if found else column


def _ordered(column: pd.Series, item: Wanted) -> pd.Series:
    if item.order is None:
        return column
    names = [level_name(level) for level in item.order]
    if len(set(names)) < len(names):
        raise OptionError(f"The order of {item.name!r} lists a value twice: {listing(names)}.")
    place = {spelling: at for at, level in enumerate(item.order) for spelling in _spellings(level)}
    codes, found = pd.factorize(column)
    places = [place.get(level_name(value), place.get(value, -1)) for value in found]
    if unlisted := [level_name(value) for value, at in zip(found, places, strict=True) if at < 0]:
        raise FileError(
            f"Column {item.name!r} holds {listing(unlisted)}, which its order does not list. "
            "Add it to the order, or name it as missing with na (--na)."
            + " Labelled columns hold their codes, which are in order already."
            * (column.dtype.kind in "iuf")
        )
    values = pd.Categorical.from_codes(np.array([*places, -1])[codes], names, ordered=True)
    return pd.Series(values, index=column.index)
