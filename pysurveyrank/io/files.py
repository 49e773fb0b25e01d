"""Read a survey file, whatever its format."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pysurveyrank.design.base import Design
from pysurveyrank.errors import FileError, OptionError, located
from pysurveyrank.io.r.designs import design_from_r
from pysurveyrank.io.r.frames import frame_from_r
from pysurveyrank.io.r.stored import stored_object
from pysurveyrank.io.request import Request, as_tuple
from pysurveyrank.io.source import Source, open_source
from pysurveyrank.io.spreadsheets import read_workbook
from pysurveyrank.io.text.delimited import read_delimited
from pysurveyrank.io.typed_formats import chosen, read_parquet, read_statistical

#: How each format begins, and its extensions.
FORMATS = {
    "R": (rb"RD[XAB][23]\n|[XB]\n\0|B\n[\x02\x03]\0|A\n[23]\r?\n\d{6}", ".rds .rda .rdata"),
    "Excel": (rb"PK\x03\x04|\xd0\xcf\x11\xe0", ".xlsx .xlsm .xlsb .xls .ods"),
    "Parquet": (rb"PAR1[\0-\x1f]", ".parquet .pq"),
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", ".dta"),
    "SPSS": (rb"\$FL[23]", ".sav .zsav"),
    "SPSS portable": (rb"(?s).{0,200}SPSS PORT FILE", ".por"),
    "SAS": (rb"\0{12}\xc2\xea\x81\x60", ".sas7bdat"),
    "SAS transport": (rb"HEADER RECORD\*{7}LIB", ".xpt"),
}


def read_data(
    path: Any,
    columns: Sequence[str] | None = None,
    *,
    na: Any = None,
    order: Mapping[str, Sequence[Any]] | None = None,
    text: Sequence[str] = (),
    sep: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    footer: int | None = None,
    sheet: str | int | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """Read CSV or TSV, Excel, Parquet, Stata, SPSS, SAS or an R data frame, compressed or not.

    What the file shows is detected. What it leaves open gives a message that names one of the
    options below. Labelled columns give their codes.

    Parameters
    ----------
    path : str or Path
        ``"-"`` is standard input.
    columns : list of str, optional
        Read only these. A name may be in another letter case, and comes back as typed.
    na : mapping or list, optional
        Missing codes by column, such as ``{"income": [7, 9]}``, or a list for all columns.
    order : mapping, optional
        Categories from lowest to highest, such as ``{"health": ["poor", "fair", "good"]}``.
    text : list of str
        Columns to keep as they are written, ``01`` and ``NA`` included.
    sep, decimal, encoding : str, optional
        The separator, the decimal mark and the encoding.
    dates : {"dmy", "mdy"}, optional
        How to read 03/04/2020.
    skip, footer : int, optional
        The number of rows above the header, and of rows to leave out at the end.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 1.
    name : str, optional
        The object to take from an ``.rda`` file.
    """
    request = Request(
        None if columns is None else as_tuple(columns),
        na,
        {} if order is None else order,
        as_tuple(text),
        sep,
        decimal,
        dates,
        encoding,
        skip,
        footer,
        sheet,
        name,
    )
    found = read_file(path, request)
    return chosen(found.data, request) if isinstance(found, Design) else found


def read_design(path: Any, name: str | None = None, *, lonely_psu: str | None = None) -> Design:
    """Read a design that R's ``survey`` saved in an ``.rds`` or ``.rda`` file.

    It needs no R, and evaluates nothing in the file.

    Parameters
    ----------
    path : str or Path
    name : str, optional
        The object to take from an ``.rda`` file that holds several designs.
    lonely_psu : str, optional
        As in `svydesign`. R keeps this as an option of its session, not in the file, so the
        default is ``"fail"``. A design saved by ``r_bridge.save_rds`` remembers its own.
    """
    with located(_called(path)):
        source = open_source(path)
        if _format(source) != "R":
            raise FileError("This is not an R file. Use read_data, and then svydesign.")
        found = stored_object(source.content, name, frames=False)
        return design_from_r(found, lonely_psu)


def read_file(path: Any, request: Request, lonely_psu: str | None = None) -> pd.DataFrame | Design:
    """Give the table that was asked for, or the whole design if that is what the file holds."""
    with located(_called(path)):
        source = open_source(path)
        kind = _format(source)
        if (request.sheet is not None and kind != "Excel") or (request.name and kind != "R"):
            raise OptionError(f"sheet is for workbooks and name for R files, but this is {kind}.")
        match kind:
            case "text":
                return read_delimited(source.content, request)
            case "Excel":
                return read_workbook(source, request)
            case "Parquet":
                return read_parquet(source, request)
            case "R":
                found = stored_object(source.content, request.name, frames=True)
                if "data.frame" in found.classes:
                    return chosen(frame_from_r(found), request)
                return design_from_r(found, lonely_psu)
            case _:
                return read_statistical(kind, source, request)


def _called(path: Any) -> str:
    return "standard input" if isinstance(path, str) and path == "-" else repr(str(path)[:200])


def _format(source: Source) -> str:
    """Trust the content over the extension."""
    start = bytes(source.content[:256])
    for kind, (beginning, _) in FORMATS.items():
        if re.match(beginning, start):
            return kind
    for kind, (_, extensions) in FORMATS.items():
        if source.suffix in extensions.split():
            raise FileError(
                f"The name ends in {source.suffix}, but the content is not in {kind} format. "
                "Download it again, or give it its true extension."
            )
    return "text"
