"""Make sure that each row has a cell for each column. pandas pads and drops cells in silence."""

import csv
import io
from dataclasses import dataclass, replace

import numpy as np

from pysurveyrank.errors import FileError, counted
from pysurveyrank.io.text.dialect import Body, records

CHUNK = 2**20
NEWLINE, RETURN, QUOTE, SPACE, ZERO = b'\n\r" 0'
_LAST = "\ue000end"


@dataclass(frozen=True)
class Census:
    """What a quick pass over a regular table found."""

    rows: int
    #: The columns with a cell such as 01.
    zero_padded: set[int]


def census(body: Body, watched: list[int]) -> Census | None:
    """Count the rows, if each has exactly its cells and none is empty."""
    width, rows, start = len(body.header), 0, body.start
    padded = np.zeros(len(watched), dtype=bool)
    while start < body.end:
        chunk = _whole_rows(body, start)
        start += len(chunk)
        text = np.frombuffer(b"\n" + chunk.removesuffix(b"\n") + b"\n\0\0\0", np.uint8)
        breaks = np.flatnonzero((text == ord(body.sep)) | (text == NEWLINE))
        if b'"' in chunk:
            breaks = breaks[~np.logical_xor.accumulate(text == QUOTE)[breaks]]
        ends, is_end = breaks[::width], text[breaks] == NEWLINE
        if (len(breaks) - 1) % width or is_end.sum() != len(ends) or not is_end[::width].all():
            return None
        if len(ends) < 2 or (np.diff(ends) - (text[ends[1:] - 1] == RETURN) <= width).any():
            return None
        rows += len(ends) - 1
        first = breaks[:-1].reshape(-1, width)[:, watched] + 1
        for dressing in (SPACE, QUOTE):
            if dressing in chunk:
                first += text[first] == dressing
        padded |= ((text[first] == ZERO) & (text[first + 1] - ZERO < 10)).any(axis=0)
    return Census(rows, {at for at, found in zip(watched, padded, strict=True) if found})


def _whole_rows(body: Body, start: int) -> bytes:
    """Give the next chunk, which ends with a row unless a quotation mark is astray."""
    end = body.content.find(b"\n", min(start + CHUNK, body.end), body.end) + 1 or body.end
    chunk = bytes(body.content[start:end])
    quotes = chunk.count(b'"') if b'"' in chunk else 0
    while quotes % 2 and end < min(body.end, start + 2 * CHUNK):
        further = body.content.find(b"\n", end, body.end) + 1 or body.end
        quotes, end = quotes + body.content[end:further].count(b'"'), further
    return chunk if end == start + len(chunk) else bytes(body.content[start:end])


def regular(body: Body) -> tuple[Body, list[int]]:
    """Write the rows again without empty rows and spare separators. Also give each one's line."""
    width, lines, read = len(body.header), [], 0
    named = max(at for at, name in enumerate(body.header) if name) + 1
    tidy = io.StringIO()
    writer = csv.writer(tidy, delimiter=body.sep, lineterminator="\n")
    for row, reached in records(
        f"{body.content[body.start : body.end].decode()}\n{_LAST}", body.sep
    ):
        line, read = body.line + read, reached
        if row == [_LAST] or not any(row):
            continue
        if row[-1].endswith(_LAST):
            raise FileError(
                f"A quotation mark in line {line} is never closed. The file may be truncated."
            )
        if len(row) < named or any(row[width:]):
            cause = (
                "The file may be truncated, or the row is a note that footer (--footer) can leave "
                "out."
                if len(row) < named
                else f"A value may hold {body.sep!r} without quotation marks around it."
            )
            raise FileError(
                f"Line {line} has {counted(len(row), 'cell')}, but the header has {named}. {cause}"
            )
        writer.writerow((row + [""] * (width - len(row)))[:width])
        lines.append(line)
    content = tidy.getvalue().encode()
    return replace(body, content=content, start=0, end=len(content)), lines


def line_of(body: Body, row: int) -> int:
    """Find the line in which a row of a regular table starts."""
    if body.content.find(b'"', body.start, body.end) < 0:
        return body.line + row
    return regular(body)[1][row]
