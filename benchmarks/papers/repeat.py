"""Repeat a random trial.

`planning.simulate` needs one fixed population and an `Estimate`. These studies make a new
population for each sample, and also record p-values and the printed procedures' results.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from pysurveyrank.errors import quietly
from pysurveyrank.progress import track

Trial = Callable[[np.random.Generator], Mapping[Any, float]]


def repeat(trial: Trial, replications: int, jobs: int, seed: int = 1) -> pd.DataFrame:
    """Give a row for each trial. Each has its own stream, so ``jobs`` changes nothing."""
    streams = np.random.SeedSequence(seed).spawn(replications)
    results = Parallel(n_jobs=jobs, return_as="generator")(
        delayed(_once)(trial, stream) for stream in streams
    )
    return pd.DataFrame(list(track(results, replications, "Samples")))


def _once(trial: Trial, stream: np.random.SeedSequence) -> Mapping[Any, float]:
    # The printed procedures warn on every call that their inference is invalid.
    with quietly():
        return trial(np.random.default_rng(stream))
