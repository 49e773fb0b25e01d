"""Parse R's binary serialisation, as "R Internals" describes it under "Serialization Formats".

The ``rdata`` package does this too, but it rejects the promises in some agencies' files, gives
short columns for a truncated file, and is slow on text. Nothing here evaluates what it reads.
"""

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pysurveyrank.errors import FileError, SizeLimitError
from pysurveyrank.io.r.objects import NA_INTEGER, RObject
from pysurveyrank.io.source import Content

MOST_NESTING = 200
#: R stores 1:n in a few bytes, whatever n is.
LONGEST_SEQUENCE = 500_000_000

SYMBOL, PAIRLIST, ENVIRONMENT, CALL, STRING, CHARACTER, LIST, S4 = 1, 2, 4, 6, 9, 16, 19, 25
BYTECODE, POINTER, WEAK_REFERENCE, ALTREP, NULL, REFERENCE = 21, 22, 23, 238, 254, 255
ARRAYS = {
    10: ("logical", "i4"),
    13: ("integer", "i4"),
    14: ("double", "f8"),
    15: ("complex", "c16"),
    24: ("raw", "u1"),
}
IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG = 1 << 8, 1 << 9, 1 << 10
LATIN1, UTF8, ASCII = 1 << 14, 1 << 15, 1 << 18
_LINKED = (PAIRLIST, 3, 5, CALL, 17)  # also closures, promises and dots
_BUILT_IN = (7, 8)
_NAMED_ENVIRONMENTS = (247, 248, 249)
_SINGLETONS = (241, 242, 250, 251, 252, 253)
_SHARED_CALL, _SHARED_AGAIN, _CALLS_WITH_ATTRIBUTES = 244, 243, (239, 240)

OPAQUE = RObject("opaque")
THROUGH_R = "Load it in R, and then use r_bridge.load_svydesign, or save it again with saveRDS."


def parse(content: Content | memoryview, start: int = 0) -> RObject | None:
    """Give the object that is serialised from ``start`` on."""
    try:
        return _Reader(content, start).item()
    except (FileError, SizeLimitError):
        raise
    except (struct.error, ValueError, LookupError, TypeError, AttributeError, OverflowError):
        raise FileError("The R file is truncated or damaged. Download or save it again.") from None


class _Reader:
    def __init__(self, content: Content | memoryview, start: int) -> None:
        self.content, self.at, self.depth = content, start, 0
        self.references: list[RObject] = []
        form = self.bytes(2)
        if form not in (b"X\n", b"B\n"):
            raise FileError(f"The R file is in a text format, which is not read. {THROUGH_R}")
        self.order = ">" if form == b"X\n" else "<"
        version, _, _ = (self.integer() for _ in range(3))
        if version not in (2, 3):
            raise FileError(f"The R file has the unknown version {version}. {THROUGH_R}")
        self.encoding = self.bytes(self.integer()).decode() if version == 3 else "utf-8"

    def bytes(self, count: int) -> bytes:
        start, self.at = self.at, self.at + count
        if not start <= self.at <= len(self.content):
            raise ValueError("past the end")
        return bytes(self.content[start : self.at])

    def integer(self) -> int:
        return int(struct.unpack(self.order + "i", self.bytes(4))[0])

    def length(self) -> int:
        count = self.integer()
        if count == -1:
            count = (self.integer() << 32) + self.integer() % 2**32
        if not 0 <= count <= len(self.content) - self.at:
            raise ValueError("longer than the file")
        return count

    def descend(self, step: int) -> None:
        self.depth += step
        if self.depth > MOST_NESTING:
            raise SizeLimitError(f"The R object is nested over {MOST_NESTING} deep. {THROUGH_R}")

    def item(self) -> Any:
        flags = self.integer()
        self.descend(1)
        found = self.linked(flags) if flags & 255 in _LINKED else self.single(flags)
        self.descend(-1)
        return found

    def linked(self, flags: int) -> RObject:
        """Read a chain of cells in a loop, since a long one would overflow the stack."""
        kind, names, values = flags & 255, [], []
        while flags & 255 in _LINKED:
            if flags & HAS_ATTRIBUTES:
                self.item()
            tag = self.item() if flags & HAS_TAG else None
            names.append(tag.values[0] if tag and tag.type == "symbol" else "")
            values.append(self.item())
            flags = self.integer()
        if (last := self.single(flags)) is not None:
            values.append(last)
        names_object = RObject("character", names)
        return RObject("list", values, {"names": names_object}) if kind == PAIRLIST else OPAQUE

    def single(self, flags: int) -> RObject | None:
        kind = flags & 255
        if kind == NULL:
            return None
        if kind == REFERENCE:
            return self.references[(flags >> 8 or self.integer()) - 1]
        if kind == SYMBOL:
            self.references.append(RObject("symbol", self.strings(1)))
            return self.references[-1]
        if kind == ALTREP:
            return _expanded(self.item(), self.item(), self.attributes())
        values: Any = ()
        if kind in ARRAYS:
            name, code = ARRAYS[kind]
            count = self.length()
            stored = np.frombuffer(self.content, self.order + code, count, self.at)
            values, self.at = stored.astype(code), self.at + stored.nbytes
        elif kind == CHARACTER:
            name, values = "character", self.strings(self.length())
        elif kind in (LIST, LIST + 1):
            name, values = "list", [self.item() for _ in range(self.length())]
        elif kind == S4:
            name = "S4"
        else:
            name = "opaque"
            self.skip(kind)
        return RObject(name, values, self.attributes() if flags & HAS_ATTRIBUTES else {})

    def attributes(self) -> dict[str, RObject]:
        pairs = self.item()
        named = zip(pairs.attribute("names"), pairs.values, strict=True) if pairs else ()
        return {name: value for name, value in named if value is not None}

    def strings(self, count: int) -> list[str | None]:
        content, at = self.content, self.at
        header = struct.Struct(self.order + "ii").unpack_from
        texts: list[str | None] = []
        for _ in range(count):
            flags, size = header(content, at)
            at += 8
            if flags & 255 != STRING:
                raise ValueError("not a string")
            if size < 0:
                texts.append(None)
                continue
            raw, at = content[at : at + size], at + size
            texts.append(str(raw, "utf-8") if flags & ASCII else self.decoded(bytes(raw), flags))
        self.bytes(at - self.at)
        return texts

    def decoded(self, raw: Any, flags: int) -> str:
        # R itself reads what it calls Latin-1 as Windows' superset of it.
        marked = "cp1252" if flags & LATIN1 else "utf-8" if flags & UTF8 else self.encoding
        for encoding in (marked, "utf-8"):
            try:
                return str(raw, encoding)
            except (UnicodeError, LookupError):
                continue
        return str(raw, "latin-1")

    def skip(self, kind: int) -> None:
        """Pass over code and environments, but count those that later items can refer to."""
        if kind in (ENVIRONMENT, POINTER, WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            self.references.append(OPAQUE)
        if kind in (ENVIRONMENT, POINTER):
            self.bytes(4 * (kind == ENVIRONMENT))
            for _ in range(4 if kind == ENVIRONMENT else 2):
                self.item()
        elif kind in _NAMED_ENVIRONMENTS:
            self.integer()
            self.strings(self.length())
        elif kind in _BUILT_IN:
            self.bytes(self.integer())
        elif kind == STRING:
            self.bytes(max(self.integer(), 0))
        elif kind == BYTECODE:
            self.integer()
            self.skip_bytecode()
        elif kind not in (WEAK_REFERENCE, *_SINGLETONS):
            raise FileError(f"The R file is damaged, or holds the unknown type {kind}. {THROUGH_R}")

    def skip_bytecode(self) -> None:
        self.descend(1)
        self.item()
        for _ in range(self.length()):
            if (kind := self.integer()) == BYTECODE:
                self.skip_bytecode()
            else:
                self.skip_constant(kind)
        self.descend(-1)

    def skip_constant(self, kind: int) -> None:
        self.descend(1)
        while kind in (PAIRLIST, CALL, _SHARED_CALL, *_CALLS_WITH_ATTRIBUTES):
            if kind == _SHARED_CALL:
                _, kind = self.integer(), self.integer()
            if kind in _CALLS_WITH_ATTRIBUTES:
                self.item()
            self.item()
            self.skip_constant(self.integer())
            kind = self.integer()
        if kind == _SHARED_AGAIN:
            self.integer()
        else:
            self.item()
        self.descend(-1)


def _expanded(about: RObject, state: RObject, attributes: dict[str, RObject]) -> RObject:
    """Write out a vector that R stored in a short form."""
    form = about.values[0].values[0]
    if form in ("compact_intseq", "compact_realseq"):
        count, first, step = state.values
        if count > LONGEST_SEQUENCE:
            raise SizeLimitError(f"An R vector has more than {LONGEST_SEQUENCE:,} values.")
        kind, code = ARRAYS[13 if form == "compact_intseq" else 14]
        values = np.arange(first, first + step * count, step, dtype=code)
        return RObject(kind, values, attributes)
    if form == "deferred_string":
        numbers, penalty = state.values
        return RObject("character", _NumbersAsText(numbers, int(penalty.values[0])), attributes)
    if form.startswith("wrap_"):
        return RObject(state.values[0].type, state.values[0].values, attributes)
    raise FileError(f"The R file holds a vector of the special kind {form!r}. {THROUGH_R}")


class _NumbersAsText(Sequence[Any]):
    """``as.character(numbers)``, put off because these are mostly row names that nobody reads."""

    def __init__(self, numbers: RObject, penalty: int) -> None:
        self.numbers, self.penalty = numbers, penalty

    def __len__(self) -> int:
        return len(self.numbers.values)

    def __getitem__(self, index: Any) -> Any:
        return self.texts[index]

    @cached_property
    def texts(self) -> list[str | None]:
        if self.numbers.type == "integer":
            return [None if v == NA_INTEGER else str(v) for v in self.numbers.values.tolist()]
        return [self._double(value) for value in self.numbers.values.tolist()]

    def _double(self, value: float) -> str | None:
        """R writes 15 digits, in the shorter of the two notations."""
        if not np.isfinite(value):
            return None if np.isnan(value) else "Inf" if value > 0 else "-Inf"
        rounded = float(f"{value:.15g}") + 0.0
        fixed = np.format_float_positional(rounded, trim="-")
        scientific = np.format_float_scientific(rounded, trim="-")
        return fixed if len(fixed) <= len(scientific) + self.penalty else scientific
