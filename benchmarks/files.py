"""Reading CSV beside pandas, and at ten million rows: ``python -m benchmarks.files``."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pysurveyrank as psr
from benchmarks.timing import ROWS, Ratio, race, run_jobs, sample

OPTIONS = ["x", "y", "--ids", "psu", "--strata", "stratum", "--weights", "w"]


def write(folder: str, copies: int) -> Path:
    """Write a file of numbers and one column of text, with a million rows for each copy."""
    frame = sample().round(6)
    frame["region"] = np.array(["north", "south", "east"])[frame.stratum % 3]
    path, rows = Path(folder, f"{copies}.csv"), frame.to_csv(index=False, header=False)
    with path.open("w") as file:
        file.writelines([",".join(frame.columns) + "\n", *[rows] * copies])
    return path


def reading() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        path = write(folder, 3)
        for name, columns in [("all 8 columns", None), ("3 of 8 columns", ["w", "x", "y"])]:
            runners = (
                partial(psr.read_data, path, columns),
                partial(pd.read_csv, path, usecols=columns),
            )
            pd.testing.assert_frame_equal(*(runner() for runner in runners))
            yield Ratio(
                f"read {3 * ROWS:,} rows, {name}",
                "`pandas.read_csv`",
                *race(*runners, repeats=5),
                1.3,
            )


def command(path: Path) -> tuple[float, float]:
    """Give the seconds and the peak megabytes of one run of the command line."""
    arguments = [
        sys.executable,
        "-m",
        "pysurveyrank",
        "cor",
        str(path),
        *OPTIONS,
        "-o",
        f"{path}.out",
    ]
    started = time.perf_counter()
    # Spawned, since a fork would count this process's memory too.
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, arguments, os.environ), 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def growth() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = write(folder, 2), write(folder, 10)
        _, (seconds, megabytes), (more_seconds, more_megabytes) = map(
            command, (small, small, large)
        )
    job, peer = "`cor` on a CSV of ten million rows", "two million rows"
    yield Ratio(job, peer, more_seconds, seconds, 5 * 1.5)
    yield Ratio(f"{job}, memory", peer, more_megabytes, megabytes, 5 * 1.5, "MB")


if __name__ == "__main__":
    run_jobs({job.__name__: job for job in (growth, reading)})
