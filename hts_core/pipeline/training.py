"""The rows that learned methods train on in a run. All come from before the origin."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hts_core.arrays import Matrix
from hts_core.history import History
from hts_core.models.fitting import Fits
from hts_core.pipeline.executor import Executor
from hts_core.pipeline.fit import run_jobs
from hts_core.pipeline.jobs import FitJob
from hts_core.reconciliation.learned.training_set import TrainingSet
from hts_core.reconciliation.problem import Training
from hts_core.registry.catalogue import Choice
from hts_core.structure import Horizon
from hts_core.temporal.fitting import ModelAtSpan

DEFAULT_WINDOW = 36


@dataclass(frozen=True, eq=False)
class ModelRows:
    """One model's past forecasts as of one origin. `one_step` keeps them by period, for later origins too."""

    history: History
    executor: Executor
    model: Choice
    values: Matrix
    residuals: Matrix
    one_step: dict[int, Matrix] = field(default_factory=dict)

    def past_forecasts(self, training: Training, window: int | None) -> tuple[Matrix, list[str]]:
        origin, season = self.values.shape[1], self.history.season
        if training == "fitted":
            return self.values - self.residuals, []
        if training == "refitted":
            start = max(origin - (window or max(DEFAULT_WINDOW, 3 * season)), 0)
            [fits] = self._fit([(start, origin)])
            return self.values - fits.residuals, []
        # A model fitted on less than two seasons is not the one whose forecasts are to be reconciled.
        periods = range(max(origin - (window or DEFAULT_WINDOW), min(2 * season, origin // 2), 3), origin)
        new = [period for period in periods if period not in self.one_step]
        for period, fits in zip(new, self._fit([(0, period) for period in new]), strict=True):
            self.one_step[period] = np.where(np.isnan(fits.residuals).all(axis=1), np.nan, fits.forecasts[:, 0])
        past = np.full(self.values.shape, np.nan)
        for period in periods:
            past[:, period] = self.one_step[period]
        return past, []

    def learn(self, training_set: TrainingSet) -> Matrix:
        return self.executor.learn(training_set)

    def _fit(self, windows: Sequence[tuple[int, int]]) -> Iterator[Fits]:
        """One step ahead from each window of periods, which runs from its first number up to its second."""
        at = ModelAtSpan.of(self.history, Horizon(1), 1, self.model)
        jobs = [FitJob("rows", at, (origin,), since=start) for start, origin in windows]
        found = run_jobs(self.history.hierarchy, jobs, self.executor, with_parts=False)
        return (self.executor.load(handles) for [handles] in found)
