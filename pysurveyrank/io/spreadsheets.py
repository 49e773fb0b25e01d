"""Excel and OpenDocument workbooks."""

import datetime
import io
import zipfile
from typing import Any

import pandas as pd

from pysurveyrank.errors import FileError, import_extra, listing, warn
from pysurveyrank.io.request import Request, assembled, folded
from pysurveyrank.io.source import Source
from pysurveyrank.io.text import layout
from pysurveyrank.io.text.cells import Conventions, column_marks, interpreted
from pysurveyrank.io.text.footer import footer_rows
from pysurveyrank.variables.columns import level_name

Cells = list[list[Any]]


def read_workbook(source: Source, request: Request) -> pd.DataFrame:
    """Read the sheet that was asked for, or the only one that holds the table."""
    cells = _table_sheet(_sheets(source, request), request)
    if _has_error_cells(source):
        warn("The workbook has cells with errors such as #DIV/0!, which are read as missing.")
    at = _header_row(cells, request)
    if at is None:
        raise layout.no_header()
    header, *below = _texts(cells[at : at + layout.GLANCE])
    layout.check_header(header, below, request)
    first = next(at for at in range(len(header)) if header[at] or any(row[at] for row in below))
    numbered = list(enumerate(cells, start=1))[at + 1 :]
    last = _texts([row[first:] for _, row in numbered[-layout.GLANCE - (request.footer or 0) :]])
    end = len(numbered) - footer_rows(last, sum(map(bool, header)), request.footer)
    numbered = [(number, row) for number, row in numbered[:end] if any(str(c).strip() for c in row)]
    if not numbered:
        raise FileError("The sheet has column names but no rows.")
    numbers, rows = zip(*numbered, strict=True)
    wanted = [
        item
        for item in request.wanted(layout.column_names(header))
        if header[item.position] or any(row[item.position] != "" for row in rows)
    ]
    typed = (
        [cell for cell in column if isinstance(cell, str)]
        for column in zip(*rows[: layout.GLANCE], strict=True)
    )
    marks: set[str] = set().union(*filter(None, map(column_marks, typed)))
    usual = marks.pop() if len(marks) == 1 else None
    style = Conventions(request.decimal, usual, request.dates, lambda row: f"row {numbers[row]}")
    columns = (
        interpreted(
            pd.Series([_value(row[item.position]) for row in rows], dtype=object), item, style
        )
        for item in wanted
    )
    return assembled(wanted, columns)


def _sheets(source: Source, request: Request) -> dict[str, Cells]:
    calamine = import_extra(
        "python_calamine", purpose="Reading a workbook", extra="files", package="python-calamine"
    )
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        names = _named_sheet(book.sheet_names, request.sheet)
        return {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except calamine.CalamineError as error:
        raise FileError(
            f"The workbook is truncated, damaged or protected ({error}). Save it again."
        ) from None


def _has_error_cells(source: Source) -> bool:
    """calamine gives them as empty cells."""
    if source.content[:2] != b"PK":
        return False
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(b' t="e"' in archive.read(name) for name in sheets)


def _named_sheet(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    found = [name for name in names if folded(name) == folded(sheet)]
    found = found or [name for at, name in enumerate(names, start=1) if str(at) == str(sheet)]
    if not found:
        raise FileError(f"There is no sheet {sheet!r}. The sheets, from 1, are {listing(names)}.")
    return found


def _table_sheet(sheets: dict[str, Cells], request: Request) -> Cells:
    def header(cells: Cells) -> set[str]:
        at = _header_row(cells, request)
        return set() if at is None else {folded(name) for name in _texts([cells[at]])[0] if name}

    needed = {folded(name) for name in request.columns or ()}
    filled = {name: cells for name, cells in sheets.items() if cells}
    tables = [name for name, cells in filled.items() if len(header(cells)) > 1 and len(cells) > 1]
    fitting = [name for name in tables if needed <= header(filled[name])] or tables or list(filled)
    if not fitting:
        raise FileError("The workbook is empty.")
    if len(fitting) > 1:
        raise FileError(
            f"The workbook has tables in {listing(fitting)}. Name one with sheet (--sheet)."
        )
    if len(filled) > 1:
        warn(f"Read the sheet {fitting[0]!r}. For another, use sheet (--sheet).")
    return filled[fitting[0]]


def _header_row(cells: Cells, request: Request) -> int | None:
    if request.skip is None:
        return layout.header_row(_texts(cells[: layout.GLANCE]), request.columns)
    return next((at for at in range(request.skip, len(cells)) if any(_texts([cells[at]])[0])), None)


def _texts(rows: Cells) -> list[list[str]]:
    return [[level_name(_value(cell)).strip() for cell in row] for row in rows]


def _value(cell: Any) -> Any:
    """Keep numbers and text. Dates and truth values become the text that stands for them."""
    if isinstance(cell, bool | datetime.date | datetime.time | datetime.timedelta):
        return str(cell)
    return cell
