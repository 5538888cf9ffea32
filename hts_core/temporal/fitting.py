"""Fits at every span, joined into base forecasts and the errors of whole cycles."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hts_core.arrays import Matrix
from hts_core.frames.regressors import Regressors
from hts_core.history import History
from hts_core.models.fitting import Fits, View, fit_in_rounds, fit_views, gathered, moved_on
from hts_core.models.local.series import UNSEEN
from hts_core.registry.catalogue import Choice
from hts_core.structure import Horizon
from hts_core.temporal.models import ModelAtSpan


def fit_blocks(views: Iterable[View], at: ModelAtSpan) -> Iterator[Fits]:
    """Span 1 has a `Fits` for each view. A longer span has one: the first view's, with the forecasts of all."""
    if at.span == 1:
        yield from fit_views(views, at.season, at.steps, at.model, at.cycle)
        return
    walk = moved_on(map(at.view, views), at.season, at.steps, at.model)
    first = gathered(*next(walk), at.season, at.cycle)
    later = [np.array([fit.mean for fit in fits]) for fits, _ in walk]
    models = first.models.replace({"fallback": {UNSEEN: "no whole block, so the sum of its periods stands in"}})
    yield replace(first, forecasts=np.hstack([first.forecasts, *later]), models=models)


def fit_span(
    history: History, origins: Sequence[int], horizon: Horizon, span: int, model: Choice, regressors: Regressors
) -> list[Fits]:
    """Every node as `fit_blocks` gives it, on all cores. `origins` lie whole cycles apart, as `horizon` is long."""
    at = ModelAtSpan.of(history, horizon, span, model)
    return fit_in_rounds(
        history, origins, horizon.periods, at.model, regressors, lambda views: fit_blocks(views, at), span
    )


@dataclass(frozen=True, eq=False)
class SpanFits:
    """One model's fits at the first of some origins that share them, by span. `horizon` is whole cycles."""

    horizon: Horizon
    by_span: Mapping[int, Fits]

    def forecasts(self, number: int, periods: Matrix) -> Matrix:
        """At the origin with this `number`, where span 1 forecasts `periods`.

        A series that is too new to have a whole block takes the sum of its periods, and not zero.
        """
        found = self.horizon.blocks(periods)
        for span in self.horizon.spans[:-1]:
            steps = self.horizon.periods // span
            own = self.by_span[span].forecasts[:, number * steps : (number + 1) * steps]
            is_seen = own.any(axis=1) | ~np.isnan(self.by_span[span].residuals).all(axis=1)
            found[is_seen, self.horizon.columns(span)] = own[is_seen]
        return found

    def variances(self) -> Matrix:
        return np.hstack([fits.variances for fits in self.by_span.values() if fits.variances is not None])

    def cycle_errors(self) -> Matrix:
        """Nodes x (cycles x the blocks of a cycle)."""
        each = [self.by_span[span].cycle_errors for span in self.horizon.spans]
        shaped = [
            errors.reshape(len(errors), -1, self.horizon.cycle // span)
            for span, errors in zip(self.horizon.spans, each, strict=True)
            if errors is not None
        ]
        return np.concatenate(shaped, axis=2).reshape(len(shaped[0]), -1)
