"""Conditions and arithmetic on columns, such as ``age >= 18 & region == 'N'`` or ``log(pay)``.

The text is parsed and interpreted, never run, so it cannot reach anything but the columns.
A comparison with a missing value is missing, as in R. ``DataFrame.eval`` has neither property.
"""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.arrays import Booleans, Rows
from pysurveyrank.errors import FormulaError, SurveyError, listing, suggestion
from pysurveyrank.variables.columns import categories, is_category, level_name, numeric, plain
from pysurveyrank.variables.table import Table

TOKEN = re.compile(
    r"""(?P<text>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")
      | `(?P<quoted>[^`]+)`
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)
      | (?P<name>[^\W\d][\w.]*|\.[^\W\d][\w.]*)(?P<call>\s*\()?
      | (?P<symbol>%in%|&&|\|\||[<>=!]=|\*\*|\S)""",
    re.VERBOSE,
)
_SYMBOLS = {
    **dict.fromkeys(["&", "&&"], "and"),
    **dict.fromkeys(["|", "||"], "or"),
    **dict.fromkeys(["!", "~"], "not"),
    **{"%in%": "in", "^": "**", "=": "=="},
}
_WORDS = {"TRUE": "True", "FALSE": "False"} | {
    word: word for word in ["and", "or", "not", "in", "True", "False"]
}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def _numbers(value: Any) -> Any:
    if isinstance(value, pd.Series):
        return pd.Series(numeric(plain(value)), index=value.index, name=value.name)
    return np.float64(value)


def _of_numbers(function: np.ufunc) -> Callable[[Any], Any]:
    return lambda value: function(_numbers(value))


def _interaction(*columns: pd.Series) -> pd.Series:
    labels = (categories(column).cat.rename_categories(repr) for column in columns)
    return reduce(lambda left, right: left + ", " + right, (c.astype("string") for c in labels))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: _of_numbers(getattr(np, name))
        for name in ["log", "log10", "log1p", "exp", "sqrt", "abs"]
    },
    **dict.fromkeys(["factor", "as.factor", "C"], categories),
    **dict.fromkeys(["is.na", "isna"], pd.isna),
    "interaction": _interaction,
    "I": lambda value: value,
    "c": lambda *values: list(values),
}


@dataclass(frozen=True)
class Expression:
    """A parsed expression. ``columns`` names the columns that it reads."""

    text: str
    columns: tuple[str, ...]
    tree: ast.expr

    @classmethod
    def parse(cls, text: str) -> "Expression":
        """Read R's or Python's spelling. Backticks quote a name that holds other characters."""
        columns: list[str] = []

        def python_token(token: re.Match[str]) -> str:
            name, call = token["quoted"] or token["name"], token["call"] or ""
            if token["name"] in _WORDS:
                return f"{_WORDS[name]} {call}"
            if call:
                if name not in _FUNCTIONS:
                    raise FormulaError(
                        f"{text!r} calls {name!r}, but the only functions are "
                        f"{listing(_FUNCTIONS, 20)}. Compute the column first, with update()."
                    )
                # Functions stand as indices, since Python cannot spell a name such as is.na.
                return f"function{list(_FUNCTIONS).index(name)}("
            if name:
                if token["name"] == "NA":
                    raise FormulaError(f"Cannot compare with NA in {text!r}. Use is.na(column).")
                if name not in columns:
                    columns.append(name)
                return f"column{columns.index(name)}"
            return _SYMBOLS.get(token[0], token[0])

        source = " ".join(python_token(token) for token in TOKEN.finditer(text))
        try:
            tree = ast.parse(source, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError) as error:
            raise _unreadable(text) from error
        return cls(text, tuple(columns), tree)

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        """Stand for one column, whatever its name holds."""
        return cls(name, (name,), ast.Name("column0"))

    def evaluate(self, table: Table, rows: Rows = None) -> pd.Series:
        """Give a plain column, named by the expression's text."""
        columns = [table.column(name, rows) for name in self.columns]
        if isinstance(self.tree, ast.Name):
            return columns[0]
        try:
            with np.errstate(all="ignore"):
                value = _evaluate(self.tree, columns)
        except SurveyError:
            raise
        except (TypeError, ValueError, AttributeError, RecursionError) as error:
            raise _unreadable(self.text) from error
        if not isinstance(value, pd.Series):
            raise FormulaError(f"{self.text!r} uses no column. Put a column's name in backticks.")
        return plain(value).rename(self.text)

    def holds(self, table: Table) -> Booleans:
        """Say where a condition is true; where it is missing, it is not."""
        value = self.evaluate(table)
        if value.dtype.kind != "b":
            raise FormulaError(f'{self.text!r} is not a condition. Write one such as "x > 0".')
        return np.asarray(value.to_numpy(dtype=bool, na_value=False))


def _unreadable(text: str) -> FormulaError:
    return FormulaError(
        f"Cannot read {text!r}. Use columns, numbers, quoted text, + - * / ^, comparisons, "
        "in [...], and &, | and !. Put backticks around a name with spaces or symbols."
    )


def _evaluate(node: ast.expr, columns: list[pd.Series]) -> Any:
    def each(nodes: list[ast.expr]) -> list[Any]:
        return [_evaluate(child, columns) for child in nodes]

    match node:
        case ast.Constant(value=bool() | int() | float() | str() as value):
            return value
        case ast.Name(id=name):
            return columns[int(name.removeprefix("column"))]
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return each(items)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return list(_FUNCTIONS.values())[int(name.removeprefix("function"))](*each(arguments))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_numbers(_evaluate(operand, columns))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return ~_evaluate(operand, columns).astype("boolean")
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](*map(_numbers, each([left, right])))
        case ast.BoolOp(op=op, values=operands):
            join = operator.and_ if isinstance(op, ast.And) else operator.or_
            return reduce(join, (value.astype("boolean") for value in each(operands)))
        case ast.Compare(left=left, ops=ops, comparators=rest):
            values = each([left, *rest])
            return reduce(operator.and_, map(_compare, values, ops, values[1:]))
    raise TypeError(f"{type(node).__name__} is not allowed")


def _compare(left: Any, op: ast.cmpop, right: Any) -> pd.Series:
    if isinstance(op, ast.In | ast.NotIn):
        choices = right if isinstance(right, list) else [right]
        found = reduce(operator.or_, (_compare(left, ast.Eq(), choice) for choice in choices))
        # As R's %in%: a missing value is in no list.
        return found.fillna(False) ^ isinstance(op, ast.NotIn)
    if type(op) not in _COMPARISONS or isinstance(left, list) or isinstance(right, list):
        raise TypeError("not a comparison of columns with values")
    ordering = not isinstance(op, ast.Eq | ast.NotEq)
    first, second = _operand(left, right, ordering), _operand(right, left, ordering)
    result = _COMPARISONS[type(op)](first, second).astype("boolean")
    return result.mask(pd.isna(left) | pd.isna(right))


def _operand(value: Any, other: Any, ordering: bool) -> Any:
    """Prepare one side of a comparison, refusing those that would be quietly false everywhere."""
    if isinstance(value, pd.Series):
        if not is_category(value):
            return value
        if ordering and not value.cat.ordered:
            raise FormulaError(
                f"Column {value.name!r} holds text or unordered categories, so < and > do not "
                "apply. Use == or in [...], or make it an ordered categorical."
            )
        return value.astype(object) if isinstance(other, pd.Series) and not ordering else value
    if not isinstance(other, pd.Series):
        return value
    if is_category(other):
        levels = {level_name(level): level for level in other.cat.categories}
        if level_name(value) in levels:
            return levels[level_name(value)]
        raise FormulaError(
            f"Column {other.name!r} has no value {value!r}. {suggestion(str(value), levels)}"
        )
    if isinstance(value, str) != (other.dtype.kind in "Mm"):
        held = "numbers" if isinstance(value, str) else "times, written like '2020-03-04'"
        raise FormulaError(f"Column {other.name!r} holds {held}; it cannot equal {value!r}.")
    if other.dtype.kind == "M" and not re.match(r"\d{4}-\d\d-\d\d", value):
        raise FormulaError(f"Write the date {value!r} as year-month-day, like '2020-03-04'.")
    return pd.Timestamp(value) if other.dtype.kind == "M" else value
