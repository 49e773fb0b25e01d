"""Plots of results. Each takes a matplotlib Axes, or makes one that fits, and returns it."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pysurveyrank.errors import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pysurveyrank.estimators.rank_regression import RankFit
    from pysurveyrank.planning.simulation import Simulation
    from pysurveyrank.results import Estimate, MatrixEstimate

__all__ = ["heatmap", "intervals", "scatter", "simulation"]

#: Past this many rows, only some are labelled.
MOST_LABELS = 120
#: A heat map with more variables than this has no room for numbers.
MOST_ANNOTATED = 14
MOST_POINTS = 20_000


def intervals(estimate: "Estimate", ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
    """Draw each term's estimate and interval. Several statistics by group get a colour each.

    Examples
    --------
    >>> design = psr.datasets.design("apistrat")
    >>> psr.plots.intervals(psr.svyby("~api00 + meals", "~stype", design, psr.svykendall))
    <Axes: ...>
    """
    table = estimate.to_frame(level)
    table["series"] = getattr(estimate, "_statistics", "")
    table["row"] = estimate._groups.index if hasattr(estimate, "_groups") else table.term
    rows, series = pd.Index(table.row.unique()), table.series.unique()
    labels = _labels(rows)
    ax = ax or _new_axes(7, _height(labels, 0.1 * len(series)))
    for number, name in enumerate(series):
        part = table[table.series == name]
        place = rows.get_indexer(part.row) + 0.7 * ((number + 0.5) / len(series) - 0.5)
        size = 5 if len(rows) <= MOST_LABELS else 2
        (dots,) = ax.plot(part.estimate, place, "o", markersize=size, label=_labels([name])[0])
        ax.hlines(place, part.lower, part.upper, color=dots.get_color(), linewidth=size / 3)
        for height in place[part.estimate.isna()]:
            ax.text(0.01, height, "undefined", transform=ax.get_yaxis_transform(), va="center")
    _label_rows(ax, labels)
    if len(series) > 1:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_title(_title(estimate.title))
    ax.set_xlabel(f"Estimate and {level * 100:g}% interval")
    return ax


def heatmap(estimate: "MatrixEstimate", ax: "Axes | None" = None) -> "Axes":
    """Draw the matrix of `svycor` or `svyvar`, with standard errors where there is room."""
    values, errors = estimate.matrix().to_numpy(), estimate.matrix("se").to_numpy()
    labels, count = _labels(estimate._variables, 24), len(values)
    side = (
        min(0.62 * count, 9) + 1.2 + 0.08 * max(len(line) for line in "\n".join(labels).split("\n"))
    )
    ax = ax or _new_axes(side + 1, side)
    correlations = estimate._column("is_correlation").any()
    limit = 1 if correlations else np.abs(np.nan_to_num(values)).max() or 1
    image = ax.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
    size = min(10, 360 / count)
    # Slanted labels of several lines would run into each other.
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    upright = any("\n" in label for label in labels)
    ax.set_xticks(range(count), labels, size=size, **({"rotation": 90} if upright else slant))
    ax.set_yticks(range(count), labels, size=size)
    if count <= MOST_ANNOTATED:
        form = ".2f" if correlations else ".3g"
        for (row, column), value in np.ndenumerate(values):
            error = errors[row, column]
            text = f"{value:{form}}" + (f"\n({error:{form}})" if error > 0 else "")
            colour = "white" if abs(value) > 0.6 * limit else "black"
            ax.text(column, row, text, ha="center", va="center", color=colour, size=8)
    ax.set_title(_title(estimate.title + (" (standard error)" if count <= MOST_ANNOTATED else "")))
    return ax


def scatter(fit: "RankFit", ax: "Axes | None" = None) -> "Axes":
    """Draw the data, each point's area in line with its weight, and the two fitted lines.

    With several covariates the horizontal axis is the rank fit's fitted value.
    """
    ax = ax or _new_axes(7, 4.8)
    y, weights, single = fit._response.to_numpy(), fit._weights, len(fit.coef) == 2
    x = fit._covariates[:, 0] if single else fit.fitted.to_numpy()
    shown = np.arange(len(y))
    if len(y) > MOST_POINTS:
        # The outliers are what the plot is for, so they are always among the points.
        by_distance = np.argsort(-fit.residuals.abs().to_numpy())
        rest = np.random.default_rng(0).permutation(by_distance[500:])
        shown = np.append(by_distance[:500], rest[: MOST_POINTS - 500])
    largest = np.clip(20_000 / len(shown), 8, 120)
    ax.scatter(
        x[shown], y[shown], largest * weights[shown] / weights.max(), "grey", alpha=0.45, lw=0
    )
    ends = np.array([x.min(), x.max()])
    ax.plot(ends, fit.coef.iloc[0] + fit.coef.iloc[1] * ends if single else ends, label="Rank")
    if ends[0] < ends[1]:
        line = np.polynomial.Polynomial.fit(x, y, 1, w=np.sqrt(weights))
        ax.plot(ends, line(ends), "--", label="Weighted least squares")
    ax.legend(frameon=False)
    ax.set_xlabel(_title(fit.coef.index[1]) if single else "Fitted value")
    ax.set_ylabel(_title(str(fit._response.name), 50))
    some = f" ({len(shown):,} of {len(y):,} rows shown)" if len(shown) < len(y) else ""
    ax.set_title(_title(fit.title + some))
    return ax


def simulation(study: "Simulation", ax: "Axes | None" = None) -> "Axes":
    """Draw each estimator's errors: the mean, the middle half and the middle 95%."""
    summary, draws = study.to_frame(), study.draws.dropna()
    several = summary.estimator.duplicated().any()
    labels = _labels(summary.estimator + (": " + summary.term if several else ""))
    ax = ax or _new_axes(7.5, _height(labels, 0.2))
    for place, row in enumerate(summary.itertuples()):
        own = draws[(draws.estimator == row.estimator) & (draws.term == row.term)]
        limits = (own.estimate - row.truth).quantile([0.025, 0.975, 0.25, 0.75]).to_numpy()
        ax.hlines([place] * 2, limits[::2], limits[1::2], color="C0", linewidth=[1.2, 7])
        ax.plot(row.bias, place, "o", color="black", markersize=4)
        text = f"covers {row.coverage:.1%}, efficiency {row.efficiency:.3g}"
        ax.text(1.02, place, text, transform=ax.get_yaxis_transform(), va="center", size=9)
    ax.axvline(0, color="black", linewidth=0.6)
    _label_rows(ax, labels)
    ax.set_title(f"Errors in {draws.draw.nunique():,} samples")
    ax.set_xlabel("Estimate less truth: mean, middle 50% and 95%")
    return ax


def _new_axes(width: float, height: float) -> Any:
    pyplot = import_extra("matplotlib.pyplot", purpose="A plot", extra="plot")
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _height(labels: list[str], extra: float) -> float:
    lines = max(label.count("\n") + 1 for label in labels)
    return min(1.3 + len(labels) * (0.16 * lines + extra), 24)


def _label_rows(ax: "Axes", labels: list[str]) -> None:
    step = -(-len(labels) * max(label.count("\n") + 1 for label in labels) // MOST_LABELS)
    ax.set_yticks(range(0, len(labels), step), labels[::step])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.grid(axis="x", alpha=0.3)


def _labels(names: Iterable[object], width: int = 32) -> list[str]:
    return [_title(str(name), width) for name in names]


def _title(text: str, width: int = 60) -> str:
    """Wrap, and keep a pair of dollar signs from being read as a formula."""
    return textwrap.fill(text, width, max_lines=3, placeholder=" …").replace("$", r"\$")
