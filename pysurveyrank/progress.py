"""A progress bar that appears only when a run turns out to be long."""

import sys
import time
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeVar

Item = TypeVar("Item")

QUIET_SECONDS = 2.0


def track(items: Iterable[Item], total: int, description: str) -> Iterator[Item]:
    """Yield the items, with a bar on a terminal's standard error once it takes a while."""
    remaining = iter(items)
    started = time.monotonic()
    for done, item in enumerate(remaining):
        if time.monotonic() - started > QUIET_SECONDS and sys.stderr and sys.stderr.isatty():
            yield from _with_bar(chain([item], remaining), done, total, description)
            return
        yield item


def _with_bar(items: Iterable[Item], done: int, total: int, description: str) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total, completed=done)
        for item in items:
            yield item
            bar.advance(task)
