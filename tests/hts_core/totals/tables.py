"""Tables with planted totals, and the reading of them."""

import numpy as np
import pandas as pd

from hts_core.config import HistoryRules
from hts_core.frames.history import prepare


def quantities(seed, count, periods=48):
    """Whole numbers of different sizes that share a season and a trend."""
    rng, time = np.random.default_rng(seed), np.arange(periods)
    shape = (1 + 0.2 * np.sin(time * np.pi / 6)) * (1 + 0.003 * time)
    return (rng.uniform(200, 3000, (count, 1)) * shape * rng.lognormal(0, 0.05, (count, periods))).round()


def table_of(series, keys=("place",)):
    labels = pd.DataFrame([label if isinstance(label, tuple) else (label,) for label in series], columns=list(keys))
    values = np.array(list(series.values()), dtype=float)
    dates = pd.date_range("2015-01-01", periods=values.shape[1], freq="MS")
    table = labels.loc[labels.index.repeat(len(dates))].assign(date=np.tile(dates, len(labels)), value=values.ravel())
    return table.dropna(subset="value").reset_index(drop=True)


def read(table, **rules):
    history = prepare(table, HistoryRules(**rules))
    for text in (*history.notes, *history.warnings, *(question.text for question in history.questions)):
        assert len(text) <= 300, text
    return history


def total(history):
    return history.window(history.periods).values[0]


def is_quiet(history):
    return not history.warnings and not history.questions


def answered(table, history, **rules):
    """Read the table again with the settings that its questions suggest."""
    assert history.questions
    for question in history.questions:
        for setting, value in question.answer.items():
            assert setting in question.text
            if setting == "source.filter":
                for key, choice in value.items():
                    table = table[~table[key].astype(str).isin(choice["not"])]
            else:
                rules[setting] = value
    again = read(table, **rules)
    assert is_quiet(again)
    return again
