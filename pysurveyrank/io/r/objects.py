"""R's values, held as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pysurveyrank.arrays import Floats

NA_INTEGER = -(2**31)
#: R tells NA from NaN by these bits.
NA_REAL = np.array([0x7FF00000000007A2], np.uint64).view(float)[0]


@dataclass(frozen=True, eq=False)
class RObject:
    """A vector with its attributes. R's NULL is None.

    ``type`` is what R's ``typeof`` gives, or ``"opaque"`` for code and environments, whose content
    is dropped. Numbers are arrays, with R's own bits for NA; a missing string is None.
    """

    type: str
    values: Any = ()
    attributes: Mapping[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        """Give an attribute's values, or none."""
        return list(self.attributes[name].values) if name in self.attributes else []

    @property
    def classes(self) -> list[str]:
        """The class attribute."""
        return self.attribute("class")

    def get(self, name: str) -> "RObject | None":
        """Give a list's element, or None if it has none of that name."""
        names = self.attribute("names")
        return self.values[names.index(name)] if name in names else None

    def __getitem__(self, name: str) -> "RObject":
        if (found := self.get(name)) is None:
            raise KeyError(name)
        return found

    def scalar(self, name: str, default: Any = None) -> Any:
        """Give the first value of a list's element."""
        found = self.get(name)
        return found.values[0] if found is not None and len(found.values) else default

    def numbers(self) -> Floats:
        """Give the values as floats with NaN for NA. A matrix or data frame has two dimensions."""
        if self.type == "list":
            return np.array([column.numbers().ravel() for column in self.values]).T
        values = np.asarray(self.values, dtype=float)
        if self.type != "double":
            values[self.values == NA_INTEGER] = np.nan
        elif (missing := np.isnan(values)).any():
            # R's NA is a signalling NaN, on which numpy's arithmetic warns.
            values = np.where(missing, np.nan, values)
        shape = self.attribute("dim")
        return values.reshape(shape, order="F") if len(shape) == 2 else values


def to_object(value: Any, attributes: Mapping[str, Any] | None = None) -> Any:
    """Make an R value of a number, text or array; a mapping or tuple becomes a list."""
    if value is None:
        return None
    given = {name: to_object(item) for name, item in (attributes or {}).items() if item is not None}
    if isinstance(value, RObject):
        return RObject(value.type, value.values, {**value.attributes, **given})
    if isinstance(value, Mapping):
        names = {"names": RObject("character", [str(name) for name in value])}
        return RObject("list", [to_object(item) for item in value.values()], names | given)
    if isinstance(value, tuple):
        return RObject("list", [to_object(item) for item in value], given)
    if isinstance(value, str) or (
        isinstance(value, Sequence) and all(isinstance(v, str) for v in value)
    ):
        return RObject("character", [value] if isinstance(value, str) else list(value), given)
    array = np.atleast_1d(value)
    if array.ndim == 2:
        given = {"dim": to_object(np.array(array.shape))} | given
    kind = {"b": "logical", "i": "integer", "u": "integer"}.get(array.dtype.kind, "double")
    flat = array.ravel(order="F").astype(float if kind == "double" else np.int32, copy=False)
    return RObject(kind, flat, given)
