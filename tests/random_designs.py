"""Seeded, lopsided samples, each described to us and to R."""

from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

import pysurveyrank as psr


def assert_close(actual, expected, tolerance=1e-9):
    """Compare relative to the largest expected entry, so that exact zeros can be compared too."""
    expected = np.asarray(expected, dtype=float)
    scale = np.nanmax(np.abs(expected), initial=0)
    actual = np.asarray(actual, dtype=float).reshape(expected.shape)
    np.testing.assert_allclose(
        actual, expected, rtol=tolerance, atol=tolerance * 1e-3 * scale + 1e-20
    )


def add_measurements(frame, rng):
    n = len(frame)
    frame["x"] = rng.gamma(2, 3, n).round(1) + 0.5
    frame["y"] = (frame.x * 2 + rng.standard_t(3, n) * 4).round()
    frame["gappy"] = np.where(rng.random(n) < 0.15, np.nan, rng.exponential(5, n))
    frame["g"] = pd.Categorical(rng.permutation(np.resize(list("aabbc"), n)))
    frame["k"] = pd.Categorical(rng.permutation(np.resize(list("uuv"), n)))
    frame["inside"] = rng.random(n) < 0.7
    return frame


def nested_units(rng, stages, *, stratified, fewest, most=5, first_stage=None):
    """Rows of a multistage sample, with labels reused in every stratum and cluster."""
    rows = [{}]
    for stage in range(1, stages + 1):
        grown = []
        for row in rows:
            strata = (rng.integers(3, 6) if stage == 1 else rng.integers(1, 3)) if stratified else 1
            for stratum in range(strata):
                # The first stratum is never lonely or whole, so there is something to average.
                size = rng.integers(2 if stratum == 0 else fewest, most if stage == 1 else 4)
                if stage == 1:
                    size = first_stage(rng) if first_stage else size + (0 if stratified else 8)
                population = size + rng.choice([1, 3, 20] if stratum == 0 else [0, 1, 3, 20])
                for unit in range(size):
                    values = (stratum, unit, population, size / population)
                    grown.append(
                        row | {f"{c}{stage}": v for c, v in zip("suNf", values, strict=True)}
                    )
        rows = grown
    return pd.DataFrame(rows)


@dataclass
class Case:
    data: pd.DataFrame
    options: dict

    @property
    def design(self):
        return psr.svydesign(data=self.data, **self.options)

    def send(self, r):
        """Make the same design in R, as `d`."""
        options = dict(self.options)
        lonely = options.pop("lonely_psu", "fail")
        spelled = {True: "TRUE", "brewer": '"brewer"'}
        arguments = ", ".join(f"{name} = {spelled.get(v, v)}" for name, v in options.items())
        code = f"options(survey.lonely.psu = lonely); d <- svydesign(data = df, {arguments})"
        r.run(code, df=self.data, lonely=lonely)


def random_case(seed, *, lonely=True, stages=None, fpc=None, zeros=True, **shape):
    rng = np.random.default_rng(seed)
    stages = rng.integers(0, 4) if stages is None else stages
    stratified = shape.pop("stratified", rng.random() < 0.75)
    rule = rng.choice(["fail", "remove", "certainty", "average"]) if lonely else "fail"
    depth = range(1, max(stages, 1) + 1)
    if stages == 0:
        shape.setdefault("most", 14)
    fewest = 2 if rule == "fail" else 1
    data = nested_units(rng, len(depth), stratified=stratified, fewest=fewest, **shape)
    if stages:
        data = data.loc[data.index.repeat(rng.integers(1, 7 - 2 * stages + 1, len(data)))]
    data = add_measurements(data.sample(frac=1, random_state=seed).reset_index(drop=True), rng)
    data["p"] = rng.uniform(0.02, 0.9, len(data))
    data["w"] = np.where(rng.random(len(data)) < 0.04 * zeros, 0, 1 / data.p)

    def formula(letter):
        return "~" + " + ".join(f"{letter}{stage}" for stage in depth)

    options = {"ids": formula("u") if stages else "~1", "nest": True, "lonely_psu": str(rule)}
    if stratified:
        options["strata"] = formula("s")
    if fpc := rng.choice(["", "N", "f"]) if fpc is None else fpc:
        options["fpc"] = formula(fpc)
    source = rng.choice(["weights", "probs", "fpc"] if fpc else ["weights", "probs"])
    if source != "fpc":
        options[str(source)] = "~w" if source == "weights" else "~p"
    return Case(data, options)


def assert_matches_r(estimate, r, code, tolerance=1e-9):
    """Compare the estimates and their whole covariance matrix with R's."""
    r.run(f"result <- {code}")
    assert_close(estimate.coef, r("coef(result)"), tolerance)
    assert_close(estimate.vcov, r("as.matrix(vcov(result))"), tolerance)


@contextmanager
def refused_where_r_has_no_variance(r, design="domain"):
    """A domain can leave lonely_psu="average" nothing to average: R gives NaN, and we an error."""
    try:
        yield
    except psr.errors.LonelyPSUError:
        assert np.isnan(r(f"SE(svymean(~gappy, {design}, na.rm = TRUE))")).all()
