"""All the tables of a backtest, from one pass over its candidates."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from hts_core.evaluation.accuracy import AccuracyTable
from hts_core.evaluation.backtested import Backtested, BandsOf, Forecasts
from hts_core.evaluation.by_series import SeriesTable
from hts_core.evaluation.comparisons import SignificanceTable
from hts_core.history import History
from hts_core.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Scores:
    """`accuracy` is by level and step, `by_series` by node, and `significance` has the tests by level."""

    accuracy: pd.DataFrame
    by_series: pd.DataFrame
    significance: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names under which a run publishes them."""
        return {"accuracy": self.accuracy, "accuracy_by_series": self.by_series, "significance": self.significance}


def evaluate(
    history: History,
    origins: Sequence[int],
    forecasts: Forecasts,
    ahead: Horizon | None = None,
    bands: BandsOf | None = None,
) -> Scores:
    """`bands` is called once for each candidate, and may give None for one that has no intervals."""
    backtested = Backtested(history, origins, forecasts, ahead, bands)
    tables = AccuracyTable(backtested), SeriesTable(backtested), SignificanceTable(backtested)
    for scored in backtested:
        for table in tables:
            table.add(scored)
    accuracy, by_series, significance = (table.finish() for table in tables)
    return Scores(accuracy, by_series, significance)
