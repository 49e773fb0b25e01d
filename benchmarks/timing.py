"""What the timed benchmarks share: the sample, the clock, and a table of ratios to targets."""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import pysurveyrank as psr

ROWS = 1_000_000


def sample(rows: int = ROWS) -> pd.DataFrame:
    """Give rows in random order, from 500 strata of 20 PSUs, with skewed weights."""
    random = np.random.default_rng(1)
    psu = random.integers(0, 10_000, rows)
    x = random.normal(size=rows) + random.normal(0, 0.3, 10_000)[psu]
    y = 0.6 * x + random.standard_t(5, rows)
    columns = {
        "stratum": psu // 20,
        "psu": psu,
        "w": random.lognormal(3, 0.5, rows),
        "x": x,
        "y": y,
    }
    cuts = [-1.2, -0.3, 0.4, 1.5]
    return pd.DataFrame(columns | {"a": np.digitize(x, cuts), "b": np.digitize(y, cuts)})


def design_of(frame: pd.DataFrame, weights: Any = "w") -> psr.Design:
    """Describe a frame from `sample`."""
    return psr.svydesign("psu", frame, strata="stratum", weights=weights)


def race(*runners: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Give each one's median seconds. They take turns, after a call each to warm up."""
    times: list[list[float]] = [[] for _ in runners]
    for _ in range(repeats + 1):
        for runner, own in zip(runners, times, strict=True):
            started = time.perf_counter()
            runner()
            own.append(time.perf_counter() - started)
    return [statistics.median(own[1:]) for own in times]


def agree(ours: Any, theirs: Any) -> None:
    """Stop, because the time of a wrong answer means nothing."""
    np.testing.assert_allclose(np.ravel(ours), np.ravel(theirs), rtol=1e-8)


@dataclass(frozen=True)
class Ratio:
    """One measure of ours, beside a peer's from the same run."""

    job: str
    peer: str
    ours: float
    theirs: float
    target: float | None
    unit: str = "s"

    @property
    def is_missed(self) -> bool:
        return self.target is not None and self.ours / self.theirs > self.target

    def __str__(self) -> str:
        verdict = (
            ""
            if self.target is None
            else f"{self.target:g}, {'MISSED' if self.is_missed else 'met'}"
        )
        measures = (f"{value:.3g} {self.unit}" for value in (self.ours, self.theirs))
        cells = [self.job, self.peer, *measures, f"{self.ours / self.theirs:.3g}", verdict]
        return f"| {' | '.join(cells)} |"


def run_jobs(jobs: Mapping[str, Callable[[], Iterator[Ratio]]]) -> None:
    """Run the jobs named on the command line, or all, and print a Markdown table."""
    if unknown := set(sys.argv[1:]) - set(jobs):
        sys.exit(f"No job is named {unknown.pop()!r}. Choose from: {', '.join(jobs)}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"numpy {np.__version__}, pandas {pd.__version__}\n"
    )
    print("| Job | Peer | Ours | Peer's | Ratio | Target |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or jobs:
        for ratio in jobs[name]():
            print(ratio, flush=True)
    print()
