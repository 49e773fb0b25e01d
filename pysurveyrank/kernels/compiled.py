"""Compile a loop at its first call, so that importing the package does not import numba."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a function for numba. It releases the GIL, and cannot call other marked functions."""

    @cache
    def dispatcher() -> Any:
        import numba

        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(function, cache=True, **options)
        except RuntimeError:
            # Neither the package's folder nor the user's cache can be written.
            return numba.njit(function, **options)

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return dispatcher()(*arguments, **keywords)  # type: ignore[no-any-return]

    return call
