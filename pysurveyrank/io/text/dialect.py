"""Find the separator, the header and the extent of the table in a text file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pysurveyrank.errors import FileError
from pysurveyrank.io.request import Request
from pysurveyrank.io.source import Content
from pysurveyrank.io.text import layout
from pysurveyrank.io.text.encoding import NOT_A_TABLE

#: Where two fit equally well the earlier wins, since commas also occur inside values.
SEPARATORS = "\t;|,"
SMALLEST_GLANCE = 2**16


@dataclass(frozen=True)
class Body:
    """The rows under a header: ``content[start:end]``, the first of them in line ``line``."""

    content: Content
    start: int
    end: int
    line: int
    sep: str
    header: list[str]
    #: The first rows, as stripped cells.
    sample: list[list[str]]


def records(text: str, sep: str) -> Iterator[tuple[list[str], int]]:
    """Yield each row's stripped cells, with the number of lines read so far."""
    reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=sep, skipinitialspace=True)
    try:
        for row in reader:
            yield [cell.strip() for cell in row], reader.line_num
    except csv.Error as error:
        raise FileError(
            f"A row cannot be read ({error}). Look for a quotation mark that is never closed."
        ) from None


def find_body(content: Content, request: Request) -> Body:
    """Locate the table in UTF-8 text."""
    if (
        re.search(rb"\r(?!\n)", content[:SMALLEST_GLANCE].rstrip(b"\r"))
        and content.find(b"\r\n") < 0
    ):
        content = bytes(content).replace(b"\r", b"\n")
    start = 3 * (content[:3] == b"\xef\xbb\xbf")
    if re.match(rb"\s*(<[!?a-zA-Z]|\{\s*\"|\[\s*[{\[]|%PDF)", content[start : start + 100]):
        raise FileError(NOT_A_TABLE)
    sep, line = request.sep, request.skip or 0
    if hint := re.match(rb'"?sep=([ -~\t])"?\r?\n', content[start : start + 10]):
        sep, line = sep or hint[1].decode(), max(line, 1)
    start = _after_lines(content, start, line)
    head = content[start : _after_lines(content, start, layout.GLANCE)].decode()
    if not head.strip():
        raise FileError("The file is empty.")
    sep = sep or _separator(head, starts_with_header=request.skip is not None)
    rows, lines = zip(*records(head, sep), strict=True)
    at = (
        layout.header_row(rows)
        if request.skip is None
        else next(i for i, r in enumerate(rows) if r)
    )
    if at is None:
        raise layout.no_header()
    header, sample = rows[at], [row for row in rows[at + 1 :] if any(row)]
    if (
        sample
        and all(len(row) == len(header) + 1 for row in sample)
        and all(row[-1] for row in sample[:1])
        and _are_row_names(sample)
    ):
        header = ["", *header]
    if request.skip is None:
        layout.check_header(header, sample)
    start = _after_lines(content, start, lines[at])
    end = _end(content, start, sep, len(header), request.footer)
    if start >= end:
        raise FileError("The file has column names but no rows.")
    return Body(content, start, end, line + lines[at] + 1, sep, header, sample)


def _are_row_names(sample: list[list[str]]) -> bool:
    return len({row[0] for row in sample}) == len(sample)


def _after_lines(content: Content, start: int, count: int) -> int:
    for _ in range(count):
        start = content.find(b"\n", start) + 1 or len(content)
        if start == len(content):
            break
    return start


def _separator(head: str, *, starts_with_header: bool) -> str:
    """Choose the one that splits most rows into the same number of cells, under a header."""

    def agreement(sep: str) -> float:
        try:
            rows = [row for row, _ in records(head, sep) if any(row)]
        except FileError:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        at = None if not widths else 0 if starts_with_header else layout.header_row(rows)
        return 0 if at is None or len(rows[at]) < 2 else max(widths.values()) / len(rows)

    best = max(SEPARATORS, key=agreement)
    # A single column may hold commas, as in 1,5, but hardly a tab.
    return best if agreement(best) or head.partition("\n")[0].count(",") else "\t"


def _end(content: Content, start: int, sep: str, width: int, footer: int | None) -> int:
    """Give where the last row of data ends."""
    ends = [len(content)]
    while ends[-1] > start and len(ends) <= layout.GLANCE + (footer or 0):
        ends.append(content.rfind(b"\n", start, ends[-1] - 1) + 1 or start)
    ends.reverse()
    lines = [content[a:b].decode().strip("\r\n\x1a") for a, b in pairwise(ends)]
    rows = [next(records(line, sep), ([], 0))[0] for line in lines]
    # The last line of a quoted cell is no footnote.
    rows = [
        ["", "."] if line.count('"') % 2 else row for line, row in zip(lines, rows, strict=True)
    ]
    return ends[-1 - layout.footer_rows(rows, width, footer)]
