"""The rows that learned methods train on in a run. All come from before the origin."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from hts_core.arrays import Matrix
from hts_core.frames.regressors import Regressors
from hts_core.history import History
from hts_core.models.fitting import Fits, batches, fit_views, starting_at, views_of
from hts_core.reconciliation.learned.training_set import TrainingSet, learn_in_threads
from hts_core.reconciliation.problem import Training
from hts_core.registry.catalogue import Choice
from hts_core.threads import cores

DEFAULT_WINDOW = 36

Stretch = tuple[int, int]
"""The periods that a model is fitted on: from the first up to the second, which is the origin."""


@dataclass(frozen=True, eq=False)
class Workers:
    """Does the extra fits of learned methods in this process. A flow has its own, which fans them out."""

    history: History
    regressors: Regressors

    def fit(self, model: Choice, stretches: Sequence[Stretch]) -> Iterator[Fits]:
        """One step ahead from each stretch."""
        return (self._fit(model, stretch) for stretch in stretches)

    def learn(self, training_set: TrainingSet) -> Matrix:
        return learn_in_threads(training_set)

    def _fit(self, model: Choice, stretch: Stretch) -> Fits:
        start, origin = stretch
        cuts = batches(len(self.history.hierarchy), origin)

        def fit_batch(nodes: slice) -> Fits:
            [view] = views_of(self.history, nodes, [origin], 1, model, self.regressors)
            return next(fit_views([starting_at(view, start)], self.history.season, 1, model))

        with ThreadPoolExecutor(cores()) as pool:
            return Fits.join(list(pool.map(fit_batch, cuts)))


@dataclass(frozen=True, eq=False)
class ModelRows:
    """One model's past forecasts as of one origin. `one_step` keeps them by period, for later origins too."""

    workers: Workers
    model: Choice
    values: Matrix
    residuals: Matrix
    one_step: dict[int, Matrix] = field(default_factory=dict)

    def past_forecasts(self, training: Training, window: int | None) -> tuple[Matrix, list[str]]:
        origin, season = self.values.shape[1], self.workers.history.season
        if training == "fitted":
            return self.values - self.residuals, []
        if training == "refitted":
            start = max(origin - (window or max(DEFAULT_WINDOW, 3 * season)), 0)
            [fits] = self.workers.fit(self.model, [(start, origin)])
            return self.values - fits.residuals, []
        # A model fitted on less than two seasons is not the one whose forecasts are to be reconciled.
        periods = range(max(origin - (window or DEFAULT_WINDOW), min(2 * season, origin // 2), 3), origin)
        new = [period for period in periods if period not in self.one_step]
        for period, fits in zip(new, self.workers.fit(self.model, [(0, period) for period in new]), strict=True):
            self.one_step[period] = np.where(np.isnan(fits.residuals).all(axis=1), np.nan, fits.forecasts[:, 0])
        past = np.full(self.values.shape, np.nan)
        for period in periods:
            past[:, period] = self.one_step[period]
        return past, []

    def learn(self, training_set: TrainingSet) -> Matrix:
        return self.workers.learn(training_set)
