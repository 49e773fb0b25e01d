"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_SYMBOL = r"[$€£¥₹]"
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–]?)\s?(?P<before>{_SYMBOL}?)\s?(?P<inner>[-−]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,'’ \xa0\u202f\u2009]*[0-9.,])?)(?P<power>[eE][-+]?[0-9]+)?"
    rf"\s?(?P<after>%|{_SYMBOL}|)(?P<behind>-?)(?(open)\))"
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("9") + 1)}
_GROUPING = re.compile(r"[.,'’ \xa0\u202f\u2009]")


def _digits(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = rf"[{thousands}'’ \xa0\u202f\u2009]"
    # The optional groups of two are the Indian system: 12,34,567.
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<mark>{mark})(?:\d{{2,3}}(?P=mark))*\d{{3}}"
    return re.compile(rf"(?=.*\d)(?P<whole>{whole}|)(?:[{decimal}](?P<fraction>\d*))?")


_CONVENTIONS = {".": _digits(".", ","), ",": _digits(",", ".")}


class Number(NamedTuple):
    """What a text means under each decimal mark that can read it."""

    readings: dict[str, int | float]
    #: A currency symbol or "%".
    unit: str = ""

    @property
    def is_ambiguous(self) -> bool:
        """Whether the two marks give different values, as for 1,234."""
        return len(set(self.readings.values())) > 1


def read_number(text: str) -> Number | None:
    """Read a stripped text; None if it is no number."""
    text = text if text.isascii() else text.translate(_FULL_WIDTH)
    if not (found := _DRESSED.fullmatch(text)) or len(text) > 400:
        infinite = text.lower().lstrip("+-") in ("inf", "infinity") and text[1] not in "+-"
        return Number(dict.fromkeys(_CONVENTIONS, float(text))) if infinite else None
    signs = [found[place] for place in ("open", "sign", "inner", "behind") if found[place]]
    if len(signs) > 1:
        return None
    sign = "" if signs in ([], ["+"]) else "-"
    readings: dict[str, int | float] = {}
    for decimal, pattern in _CONVENTIONS.items():
        if parts := pattern.fullmatch(found["digits"]):
            whole = sign + _GROUPING.sub("", parts["whole"])
            power = int((found["power"] or "e0")[1:]) - 2 * (found["after"] == "%")
            if parts["fraction"] is None and not found["power"] and not power:
                readings[decimal] = int(whole)
            else:
                readings[decimal] = float(f"{whole}.{parts['fraction'] or 0}e{power}")
    return Number(readings, found["before"] + found["after"]) if readings else None


def decimal_marks(numbers: Iterable[Number | None]) -> set[str]:
    """Give the marks for which some number leaves no doubt, such as "," for 2,5."""
    return {next(iter(item.readings)) for item in numbers if item and len(item.readings) == 1}
