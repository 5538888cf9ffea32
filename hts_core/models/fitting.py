"""Fit one model to many series, at one origin or at several."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix
from hts_core.frames.regressors import Regressors
from hts_core.history import Calendar, History, Window
from hts_core.models.local.series import SeriesFit, fit_series
from hts_core.models.surroundings import Parts, Surroundings
from hts_core.registry.catalogue import Choice
from hts_core.registry.models import needs_parts
from hts_core.residuals import ljung_box
from hts_core.structure import Hierarchy
from hts_core.threads import cores

# About a third of a second of ETS: long beside the cost of a task, short enough to share out evenly.
CELLS_IN_A_BATCH = 2**15
# Older errors add little to a covariance, and each costs a pass over the series.
MOST_CYCLES = 1_000

View = tuple[Window, Surroundings]
"""All that a batch of nodes shows a model at one origin."""


@dataclass(frozen=True, eq=False)
class Fits:
    """Base forecasts and their `variances` (nodes x horizon), residuals (nodes x periods), and a row of `models` each.

    `models` has `model` (the one that was used), `form`, `parameters` (JSON), `fallback` (why the model
    asked for was not used; missing if it was), `ljung_box_p` and `outliers` (JSON, the periods' numbers).
    In a temporal hierarchy, `cycle_errors` has the errors of forecasts for each of the latest whole cycles, made at
    the end of the one before.
    """

    forecasts: Matrix
    residuals: Matrix
    models: pd.DataFrame
    variances: Matrix | None = None
    cycle_errors: Matrix | None = None

    @classmethod
    def join(cls, batches: Sequence["Fits"]) -> "Fits":
        def if_all(matrices: list[Matrix | None]) -> Matrix | None:
            found = [matrix for matrix in matrices if matrix is not None]
            return np.vstack(found) if len(found) == len(matrices) else None

        return cls(
            np.vstack([batch.forecasts for batch in batches]),
            np.vstack([batch.residuals for batch in batches]),
            pd.concat([batch.models for batch in batches], ignore_index=True),
            if_all([batch.variances for batch in batches]),
            if_all([batch.cycle_errors for batch in batches]),
        )


def batches(nodes: int, periods: int, fewest: int = 4) -> list[slice]:
    """Cut the nodes into batches: the `fewest` at least, unless they would be tiny.

    The cuts rarely move as a history grows, so stored fits stay of use.
    """
    size = max(1, CELLS_IN_A_BATCH >> periods.bit_length())
    # With plenty to share out, larger batches save on tasks.
    size *= 4 if nodes >= 16 * size else 1
    count = max(-(-nodes // size), min(fewest, -(-nodes // 16)))
    return [slice(start, stop) for start, stop in pairwise(nodes * i // count for i in range(count + 1))]


def two_rounds(hierarchy: Hierarchy, cuts: Sequence[slice], model: Choice) -> tuple[slice, slice]:
    """Which of the batches to fit first, and which then with the first ones' forecasts as their parts.

    A batch with both leaves and aggregates is in both rounds.
    """
    if not needs_parts(model) or not len(hierarchy.aggregates):
        return slice(0, len(cuts)), slice(0, 0)
    stops = [cut.stop for cut in cuts]
    first_leaf, last_aggregate = np.searchsorted(stops, [hierarchy.leaves.min(), hierarchy.aggregates.max()], "right")
    return slice(int(first_leaf), len(cuts)), slice(0, int(last_aggregate) + 1)


def parts_from(history: History, last_nodes: Fits) -> Parts:
    """`last_nodes` are the fits of the first round."""
    start = len(history.hierarchy) - len(last_nodes.forecasts)
    past, rows = history.window(last_nodes.residuals.shape[1], slice(start, None)), history.hierarchy.leaves - start
    return Parts.of(past.values[rows], last_nodes.residuals[rows], last_nodes.forecasts[rows])


def views_of(
    history: History,
    nodes: slice,
    origins: Sequence[int],
    horizon: int,
    model: Choice,
    regressors: Regressors,
    parts: Sequence[Parts] = (),
) -> Iterator[View]:
    for at, origin in enumerate(origins):
        around = Surroundings.of(history, nodes, origin + horizon, model, regressors, parts[at] if parts else None)
        yield history.window(origin, nodes), around


def starting_at(view: View, period: int) -> View:
    """The same view, in which the series seem to start at `period`."""
    window, around = view
    shown = np.arange(window.values.shape[1]) >= period
    return Window(np.where(shown, window.values, np.nan), window.reported & shown), around


def fit_history(
    history: History, origin: int, horizon: int, model: Choice, regressors: Regressors | None = None
) -> Fits:
    """Fit every node on its first `origin` periods, on all cores."""
    fit = partial(fit_views, season=history.season, horizon=horizon, model=model)
    return fit_in_rounds(history, [origin], horizon, model, regressors or {}, fit)[0]


def fit_in_rounds(
    history: History,
    origins: Sequence[int],
    horizon: int,
    model: Choice,
    regressors: Regressors,
    fit: Callable[[Iterable[View]], Iterator[Fits]],
    span: int = 1,
) -> list[Fits]:
    """Hand `fit` each batch's views at `origins`, and join what it gives."""
    cuts = batches(len(history.hierarchy), origins[0] // span)

    def fit_round(which: slice, parts: Sequence[Parts] = ()) -> list[list[Fits]]:
        def fit_batch(nodes: slice) -> list[Fits]:
            return list(fit(views_of(history, nodes, origins, horizon, model, regressors, parts)))

        with ThreadPoolExecutor(cores()) as pool:
            return list(pool.map(fit_batch, cuts[which]))

    def joined(found: list[list[Fits]]) -> list[Fits]:
        return [Fits.join(at_origin) for at_origin in zip(*found, strict=True)]

    first, second = two_rounds(history.hierarchy, cuts, model)
    found = fit_round(first)
    if second.stop:
        parts = [parts_from(history, fits) for fits in joined(found)]
        found = fit_round(second, parts) + found[second.stop - first.start :]
    return joined(found)


def fit_window(window: Window, season: int, horizon: int, model: Choice, calendar: Calendar | None = None) -> Fits:
    """Fit series that stand alone: without regressors, levels or parts."""
    return next(fit_views([(window, Surroundings(calendar))], season, horizon, model))


def fit_views(views: Iterable[View], season: int, horizon: int, model: Choice, cycle: int = 0) -> Iterator[Fits]:
    """With a `cycle`, the first also has the errors of forecasts for cycles of that many periods."""
    for at, (fits, window) in enumerate(moved_on(views, season, horizon, model)):
        yield gathered(fits, window, season, 0 if at else cycle)


def moved_on(
    views: Iterable[View], season: int, horizon: int, model: Choice
) -> Iterator[tuple[list[SeriesFit], Window]]:
    """Fit a batch of nodes in the first view, and move those fits on through the later ones."""
    fits: list[SeriesFit] = []
    for window, around in views:
        series = [
            (y, around.context(row, season, horizon)) for row, y in enumerate(np.ascontiguousarray(window.values))
        ]
        if fits:
            fits = [fit.advance(*one) for fit, one in zip(fits, series, strict=True)]
        else:
            fits = [fit_series(*one, around.model(row, model)) for row, one in enumerate(series)]
        yield fits, window


def gathered(fits: Sequence[SeriesFit], window: Window, season: int, cycle: int) -> Fits:
    residuals = np.where(window.reported, [fit.residuals for fit in fits], np.nan)
    rows = [
        (
            fit.used.name,
            fit.form,
            json.dumps(fit.parameters),
            fit.caveat,
            json.dumps(fit.outliers) if fit.outliers else None,
        )
        for fit in fits
    ]
    models = pd.DataFrame(rows, columns=["model", "form", "parameters", "fallback", "outliers"], dtype="str")
    models.insert(4, "ljung_box_p", ljung_box(residuals, season, np.array([fit.lag_terms for fit in fits])))
    mean, variance = np.array([fit.mean for fit in fits]), np.array([fit.variance for fit in fits])
    return Fits(mean, residuals, models, variance, _cycle_errors(fits, window, cycle) if cycle else None)


def _cycle_errors(fits: Sequence[SeriesFit], window: Window, cycle: int) -> Matrix:
    periods = window.values.shape[1]
    origins = np.arange(periods % cycle, periods, cycle)[-MOST_CYCLES:]
    errors = np.array([fit.errors_from(origins, cycle).reshape(-1) for fit in fits])
    return np.where((window.reported & ~np.isnan(window.values))[:, origins[0] :], errors, np.nan)
