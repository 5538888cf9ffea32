"""A run's fits, made and kept in this process. A flow has its own, which fans them out and stores them."""

import pandas as pd

from hts_core.config import Settings
from hts_core.history import History
from hts_core.models.fitting import Fits
from hts_core.pipeline.check import check_models
from hts_core.pipeline.fitted import fallback_notes, models_table, of_all_spans, regressor_notes
from hts_core.pipeline.plan import Plan
from hts_core.pipeline.reconcile import Candidates, reconcile_origins
from hts_core.pipeline.training import Workers
from hts_core.registry.catalogue import Choice
from hts_core.temporal.fitting import fit_span


class LocalFits:
    def __init__(self, history: History, plan: Plan, settings: Settings) -> None:
        self._history, self._plan, self._settings = history, plan, settings
        self._regressors = check_models(lambda: history, settings, plan.horizon.whole)
        self._groups = {origin: group for group in plan.groups(settings.backtest) for origin in group}
        self._fits: dict[tuple[str, int, int], Fits] = {}

    def at(self, model: Choice, origin: int, span: int = 1) -> Fits:
        """At least the plan's horizon ahead. A longer span has fits only at the first of a group of origins."""
        if (model.label, origin, span) not in self._fits:
            group = self._groups[origin]
            found = fit_span(self._history, group, self._plan.horizon.whole, span, model, self._regressors)
            self._fits.update({(model.label, at, span): fits for at, fits in zip(group, found, strict=False)})
        return self._fits[model.label, origin, span]

    def reconciled(self) -> Candidates:
        workers = Workers(self._history, self._regressors)
        return reconcile_origins(self._history, self._plan, self._settings, self.at, workers)

    def models(self) -> pd.DataFrame:
        tables = [models_table(self._history, model, self._latest(model)) for model in self._settings.model_choices]
        return pd.concat(tables, ignore_index=True)

    def notes(self) -> list[str]:
        fitted = ((model, self._latest(model)) for model in self._settings.model_choices)
        return [*regressor_notes(self._settings), *fallback_notes(self._history, fitted)]

    def _latest(self, model: Choice) -> pd.DataFrame:
        return of_all_spans(
            {span: self.at(model, self._history.periods, span).models for span in self._plan.horizon.spans}
        )
