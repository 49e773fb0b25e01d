"""Serialise R values, so that R's ``unserialize`` and ``readRDS`` read them."""

import gzip
import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pysurveyrank.errors import DataError
from pysurveyrank.io.output import write_whole
from pysurveyrank.io.r import reader
from pysurveyrank.io.r.objects import RObject, to_object

_ARRAYS = {name: (kind, code) for kind, (name, code) in reader.ARRAYS.items()}
_IS_S4 = 1 << 16
_WRITER_VERSION, _OLDEST_READER = 0x040000, 0x020300


def serialise(value: Any) -> bytes:
    """Give the bytes of an `RObject`, or of what `to_object` takes. Opaque values become NULL."""
    header = b"X\n" + _integers(2, _WRITER_VERSION, _OLDEST_READER)
    return b"".join([header, *_item(to_object(value))])


def write_rds(value: Any, path: Any, *, overwrite: bool) -> None:
    """Write a file for ``readRDS``, whole or not at all."""
    content = gzip.compress(serialise(value), compresslevel=6, mtime=0)
    write_whole(path, content, overwrite=overwrite)


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _item(item: RObject | None) -> Iterator[bytes]:
    if item is None or item.type == "opaque":
        yield _integers(reader.NULL)
        return
    attributes = {name: at for name, at in item.attributes.items() if at.type != "opaque"}
    flags = reader.HAS_ATTRIBUTES * bool(attributes) | reader.IS_OBJECT * ("class" in attributes)
    if item.type == "symbol":
        yield _integers(reader.SYMBOL) + _string(item.values[0])
    elif item.type == "language":
        yield (
            _integers(reader.CALL, reader.SYMBOL) + _string(item.values[0]) + _integers(reader.NULL)
        )
    elif item.type == "S4":
        yield _integers(reader.S4 | flags | _IS_S4)
    elif item.type == "character":
        yield _integers(reader.CHARACTER | flags, len(item.values))
        encoded = {text: _string(text) for text in set(item.values)}
        yield b"".join(map(encoded.__getitem__, item.values))
    elif item.type == "list":
        yield _integers(reader.LIST | flags, len(item.values))
        for element in item.values:
            yield from _item(element)
    else:
        kind, code = _ARRAYS[item.type]
        yield _integers(kind | flags, len(item.values))
        yield np.asarray(item.values, code).astype(">" + code).tobytes()
    if attributes:
        yield from _attributes(attributes)


def _attributes(attributes: Mapping[str, RObject]) -> Iterator[bytes]:
    for name, value in attributes.items():
        yield _integers(reader.PAIRLIST | reader.HAS_TAG, reader.SYMBOL) + _string(name)
        yield from _item(value)
    yield _integers(reader.NULL)


def _string(text: str | None) -> bytes:
    if text is None:
        return _integers(reader.STRING, -1)
    if "\0" in text:
        raise DataError(f"R cannot hold the zero character in {text[:40]!r}. Remove it.")
    encoded = text.encode(errors="replace")
    mark = reader.ASCII if text.isascii() else reader.UTF8
    return _integers(reader.STRING | mark, len(encoded)) + encoded
