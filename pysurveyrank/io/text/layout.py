"""Where a table lies among titles and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from pysurveyrank.errors import FileError, counted, warn
from pysurveyrank.io.text.dates import date_parts
from pysurveyrank.io.text.numbers import read_number

#: Stripped cells.
Row: TypeAlias = Sequence[str]

#: The header is looked for among so many rows, and footnotes among as many at the end.
GLANCE = 200
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt", re.IGNORECASE)


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, which a header seldom holds."""
    return bool(read_number(cell) or date_parts(cell))


def _filled(row: Row) -> set[int]:
    return {at for at, cell in enumerate(row) if cell}


def header_row(rows: Sequence[Row]) -> int | None:
    """Give the first row that names the columns in use below it; None if that is a row of data."""
    filled = [_filled(row) for row in rows]
    body = [cells for cells in filled if cells]
    body = body[len(body) // 2 :]
    counts = Counter(at for cells in body for at in cells)
    in_use = {at for at, count in counts.items() if count >= len(body) / 2}
    if not in_use:
        return next((at for at, cells in enumerate(filled) if cells), None)
    # The first column may hold row names and have no name, or no place at all as in R's output.
    named = in_use - {min(in_use)} or in_use

    def has_words(at: int) -> bool:
        row = rows[at]
        return not all(is_value(row[c]) for c in filled[at]) and not row[0].startswith("# ")

    covering = [at for at, cells in enumerate(filled) if named <= cells]
    first_data = next(
        (at for at in covering if any(is_value(rows[at][cell]) for cell in named)), len(rows)
    )
    words = list(filter(has_words, range(min(first_data + 1, len(rows)))))
    complete = [at for at in words if named <= filled[at] and at < first_data]
    for at, following in zip(complete, [*complete[1:], None], strict=False):
        # A title can be as wide as a narrow table, but an empty row sets it off.
        if following is None or filled[at + 1] or first_data == len(rows):
            return at
    partial = [at for at in words if len(filled[at]) > max(len(in_use) / 2, 1)]
    return partial[0] if partial else None


def check_header(header: Row, below: Sequence[Row]) -> None:
    """Refuse a first row that has numbers just where the rows below it do."""
    numbers = {at for at, cell in enumerate(header) if is_value(cell)}
    under = {at for row in below[:20] for at, cell in enumerate(row) if is_value(cell)}
    years = all(re.fullmatch(r"(19|20)\d\d", header[at]) for at in numbers)
    if numbers and len(numbers) > len(under) / 2 and not years:
        raise no_header()


def no_header() -> FileError:
    """Say that the columns have no names."""
    return FileError(
        "No row of column names was found. Add one, or give the number of rows above it with "
        "skip (--skip)."
    )


def column_names(header: Row) -> list[str]:
    """Name the columns that the header leaves blank by their place."""
    return [name or f"column{at + 1}" for at, name in enumerate(header)]


def footer_rows(last: Sequence[Row], width: int, stated: int | None) -> int:
    """Count the rows at the end that are not data. ``stated`` leaves empty rows uncounted."""
    count = 0
    notes: list[str] = []
    for row in reversed(last):
        if any(row):
            is_note = width > 1 and len(_filled(row)) == 1 and re.search(r"[^\W\d].*[ :]", row[0])
            if not is_note if stated is None else len(notes) == stated:
                break
            notes.append(row[0])
        count += 1
    if stated is not None:
        if len(notes) < stated:
            raise FileError(f"footer is {stated}, but only {len(notes)} rows can be left out.")
        return count
    labels = [next(filter(None, row), "") for row in last[: len(last) - count]]
    if labels and _TOTAL.fullmatch(labels[-1]) and labels.count(labels[-1]) == 1:
        raise FileError(
            f"The last row begins with {labels[-1]!r}, so it may be a row of totals. Leave it out "
            f"with footer={len(notes) + 1} (--footer), or keep it with footer={len(notes)}."
        )
    if notes:
        warn(f"Left out {counted(len(notes), 'row')} of notes below the table: {notes[-1][:60]!r}.")
    return count
