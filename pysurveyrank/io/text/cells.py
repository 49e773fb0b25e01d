"""Decide what a column of cells holds, and never drop what does not fit."""

import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.arrays import Integers
from pysurveyrank.errors import FileError, warn
from pysurveyrank.io.request import Wanted, folded
from pysurveyrank.io.text.dates import date_parts, read_dates
from pysurveyrank.io.text.numbers import Number, decimal_marks, read_number
from pysurveyrank.variables.columns import level_name

#: Missing in a column of any kind, but for "NA" among codes such as "EU".
MISSING = ("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>")
#: Up to this many different words among numbers are strays. More make it a column of codes.
MOST_STRAYS = 5
#: Of a column with more distinct values, only so many are looked at to see that it is text.
GLANCE = 1000
_TRUTHS = {"true": True, "false": False}


@dataclass(frozen=True)
class Conventions:
    """How one file writes its values."""

    #: The decimal mark that the user named.
    decimal: str | None
    #: The one that the rest of the file points to.
    usual_decimal: str | None
    dates: str | None
    #: Says where a row is in the file, such as "line 12".
    place: Callable[[int], str]
    #: In a comma-separated file, 1.234 is a decimal unless something says otherwise.
    dot_is_decimal: bool = False


def interpreted(cells: pd.Series, item: Wanted, conventions: Conventions) -> pd.Series:
    """Give numbers, dates, booleans or text. A cell is text, or a spreadsheet's own number."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    if len(distinct) > GLANCE and _is_clean_text(distinct):
        return cells
    values = [value.strip() if isinstance(value, str) else value for value in distinct.tolist()]
    return _Column(item, codes, values, conventions).read()


def column_marks(texts: Iterable[str]) -> set[str] | None:
    """Give the decimal marks that a column shows beyond doubt; None if it is not all numbers."""
    numbers = []
    for text in map(str.strip, texts):
        if text not in MISSING:
            if (number := read_number(text)) is None:
                return None
            numbers.append(number)
    return decimal_marks(numbers)


def _is_clean_text(distinct: pd.Index) -> bool:
    if distinct.inferred_type != "string":
        return False
    some = distinct[:: len(distinct) // GLANCE].str.strip()
    if sum(bool(read_number(text) or date_parts(text)) for text in some) > len(some) / 4:
        return False
    return not distinct.isin(MISSING).any() and bool((distinct.str.strip() == distinct).all())


class _Column:
    """The distinct values of a column, and which of them each row holds."""

    def __init__(
        self, item: Wanted, codes: Integers, values: list[Any], style: Conventions
    ) -> None:
        self.item, self.codes, self.values, self.style = item, codes, values, style
        self.named = {level_name(code) for code in item.missing}
        self.listed = {level_name(level) for level in item.order or ()}
        self.present = {
            at: value
            for at, value in enumerate(values)
            if value in self.listed or not (value in MISSING or value in self.named)
        }

    def read(self) -> pd.Series:
        present = self.present
        if self.item.is_text:
            kept = {at: v for at, v in enumerate(self.values) if v != "" and v not in self.named}
            return self._rows({at: level_name(value) for at, value in kept.items()}, None)
        numbers = {at: _number(value) for at, value in present.items()}
        if all(numbers.values()):
            return self._numbers({at: number for at, number in numbers.items() if number})
        if all(str(value).lower() in _TRUTHS for value in present.values()):
            truths = {at: _TRUTHS[str(value).lower()] for at, value in present.items()}
            return self._rows(truths, "boolean" if len(present) < len(self.values) else bool)
        dates = {at: isinstance(v, str) and date_parts(v) for at, v in present.items()}
        if all(dates.values()):
            return self._dates()
        if not self.item.is_label:
            self._report_strays(numbers, "numbers")
            self._report_strays(dates, "dates")
        return self._text()

    def _rows(self, values: dict[int, Any], dtype: Any) -> pd.Series:
        distinct = pd.Series([values.get(at) for at in range(len(self.values))], dtype=dtype)
        return distinct.take(self.codes).reset_index(drop=True)

    def _quoted(self, at: int) -> str:
        return f"{self.values[at]!r} in {self.style.place(int(np.argmax(self.codes == at)))}"

    def _numbers(self, numbers: dict[int, Number]) -> pd.Series:
        name, mark = self.item.name, self._decimal_mark(numbers)
        values = {at: number.readings[mark] for at, number in numbers.items()}
        units = {number.unit: at for at, number in reversed(numbers.items())}
        if len(units) > 1 and ("%" in units or len(units.keys() - {""}) > 1):
            first, second, *_ = map(self._quoted, units.values())
            raise FileError(f"Column {name!r} mixes units: {first}, and {second}. Make them agree.")
        if "%" in units:
            warn(f"Column {name!r} holds percentages, which were read as fractions: 5% is 0.05.")
        if clash := self._two_spellings(values):
            warn(
                f"Column {name!r} holds both {self._quoted(clash[0])} and "
                f"{self._quoted(clash[1])}, so it was read as labels, which differ. If they mean "
                "the same, write them alike; if not, say so with text (--text)."
            )
            return self._text()
        if not values or not all(isinstance(value, int) for value in values.values()):
            return self._rows(values, float)
        largest = max(map(abs, values.values()))
        if largest >= 2**63:
            return self._text()
        if len(values) == len(self.values):
            return self._rows(values, np.int64)
        return self._rows(values, "Int64" if largest >= 2**53 else float)

    def _decimal_mark(self, numbers: dict[int, Number]) -> str:
        style, own = self.style, decimal_marks(numbers.values())
        mark = style.decimal or (own.pop() if len(own) == 1 else None)
        unclear = [at for at, number in numbers.items() if number.is_ambiguous]
        mark = mark or (self._borrowed_mark(unclear) if unclear else ".")
        for at, number in numbers.items():
            if mark not in number.readings:
                raise FileError(
                    f"Column {self.item.name!r} holds {self._quoted(at)}, which is no number if "
                    f"{mark!r} is the decimal mark. Write the column's numbers in one way."
                )
        return mark

    def _borrowed_mark(self, unclear: list[int]) -> str:
        """Go by the other columns, where this one's own numbers can be read either way."""
        style, mark = self.style, self.style.usual_decimal
        has_comma = any("," in self.values[at] for at in unclear)
        if style.dot_is_decimal and not has_comma:
            mark = None if mark == "," else "."
        example = f"{self._quoted(unclear[0])} of column {self.item.name!r}"
        remedy = 'Name the decimal mark, with decimal="." or decimal=",".'
        if mark is None:
            raise FileError(f"{example} is ambiguous: it may have decimals or thousands. {remedy}")
        if mark not in self.values[unclear[0]] and not style.dot_is_decimal:
            warn(f"{example} was read as thousands, going by the other columns. If wrong: {remedy}")
        return mark

    def _two_spellings(self, values: dict[int, int | float]) -> tuple[int, int] | None:
        """Find labels such as 01 and 1, which would become one number."""
        first: dict[float, int] = {}
        for at, value in values.items():
            other = first.setdefault(value, at)
            pair = [level_name(self.values[which]) for which in (other, at)]
            padded = any(re.match(r"0\d", text) for text in pair)
            if pair[0] != pair[1] and (padded or (self.item.is_label and value % 1)):
                return other, at
        return None

    def _dates(self) -> pd.Series:
        dates = read_dates(list(self.present.values()), self.item.name, self.style.dates)
        if dates.hasnans:
            faulty = list(self.present)[dates.isna().argmax()]
            raise FileError(
                f"Column {self.item.name!r} holds {self._quoted(faulty)}, "
                "which is not a possible date. Correct it, name it as missing with na (--na), or "
                "read the column as labels with text (--text)."
            )
        return self._rows(dict(zip(self.present, dates, strict=True)), dates.dtype)

    def _report_strays(self, readings: dict[int, Any], kind: str) -> None:
        strays = [at for at, reading in readings.items() if not reading]
        fitting = [at for at, reading in readings.items() if reading]
        if not fitting:
            return
        rows = np.bincount(self.codes)
        if len(fitting) <= len(strays) and rows[fitting].sum() < rows[strays].sum():
            return
        name, code = self.item.name, shlex.quote(f"{self.item.name}={self.values[strays[0]]}")
        message = (
            f"Column {name!r} holds {kind}, but also {self._quoted(strays[0])}. Correct it, name "
            f"it as missing with na (--na {code}), or read the column as labels with text (--text)."
        )
        if strays == [0]:
            message += " If that row is the header, count the rows above it with skip (--skip)."
        if len(strays) <= MOST_STRAYS:
            raise FileError(message)
        warn(f"{message} It has many such values, so it was read as labels.")

    def _text(self) -> pd.Series:
        labels = {at: level_name(value) for at, value in self.present.items()}
        spellings: dict[str, int] = {}
        for at, label in labels.items() if self.item.is_label else ():
            if labels[other := spellings.setdefault(folded(label), at)] != label:
                warn(
                    f"Column {self.item.name!r} holds both {self._quoted(other)} and "
                    f"{self._quoted(at)}, which count as different. If not, write them alike."
                )
                break
        if "NA" in self.values and "NA" not in self.named and self.item.order is None:
            codes = all(label.isupper() for label in labels.values())
            is_label = codes and any(len(label) == 2 and label != "NO" for label in labels.values())
            warn(
                f"{self._quoted(self.values.index('NA'))} of column {self.item.name!r} may be a "
                "label or a missing value, and was read as "
                f"{'a label' if is_label else 'missing'}. Settle it with text (--text) for a "
                "label, or with na (--na) for missing."
            )
            if is_label:
                labels |= {at: "NA" for at, value in enumerate(self.values) if value == "NA"}
        return self._rows(labels, None)


def _number(value: Any) -> Number | None:
    if isinstance(value, str):
        return read_number(value)
    return Number(dict.fromkeys(".,", int(value) if float(value).is_integer() else value))
