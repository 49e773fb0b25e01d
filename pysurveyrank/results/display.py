"""A small table with a heading and notes, as text or HTML."""

import html
import math
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd


def formatted(frame: pd.DataFrame) -> pd.DataFrame:
    """Write each row's numbers to the third or fourth digit of its standard error."""
    text = frame.astype(object).map(_general)
    if "se" in frame:
        places = [_places(error) for error in frame["se"]]
        for name in frame.columns.intersection(["estimate", "se", "lower", "upper"]):
            text[name] = [
                _general(value) if count is None else f"{value:.{count}f}".replace("nan", "NaN")
                for value, count in zip(frame[name], places, strict=True)
            ]
    return text


def _places(error: float) -> int | None:
    if not 1e-7 < error < 1e15:
        return None
    return max(0, 2 - math.floor(math.log10(error)), 4 if error < 1 else 0)


def _general(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "NaN" if math.isnan(value) else f"{value:.{4 if abs(value) < 1e3 else 10}g}"
    return str(value)


def as_text(heading: str, frame: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """Lay the table out for a terminal: the first column to the left, the others to the right."""
    cells = [[str(name) for name in frame.columns], *formatted(frame).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    ]
    wrapped = [textwrap.fill(f"Note: {note}", 100, subsequent_indent="  ") for note in notes]
    return "\n".join([heading, *lines, *wrapped])


def as_html(heading: str, frame: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """Lay the table out for Jupyter and Quarto, with all text escaped."""
    table = formatted(frame).to_html(index=False, escape=True, border=0, justify="left")
    paragraphs = "".join(f"<p><small>Note: {html.escape(note)}</small></p>" for note in notes)
    return f"<div><p><strong>{html.escape(heading)}</strong></p>{table}{paragraphs}</div>"
