"""Made-up ledgers and measurements."""

import numpy as np
import pandas as pd

from hts_core.config import HistoryRules
from hts_core.frames.history import prepare


def read(table, structure=None, **rules):
    return prepare(table, HistoryRules(structure=structure, **rules))


def totals(history):
    return pd.Series(
        np.nan_to_num(history.window(history.periods).values[0]), history.calendar.dates(0, history.periods)
    )


def orders(start="2022-01-01", end="2024-12-31", a_day=6, seed=0, times=False):
    rng, days = np.random.default_rng(seed), pd.date_range(start, end)
    dates = days.repeat(rng.poisson(a_day, len(days)))
    count, article = len(dates), rng.integers(60, size=len(dates))
    dates += pd.to_timedelta(rng.integers(9 * 3600, 18 * 3600, count) * times, "s")
    return pd.DataFrame(
        {
            "ref": [f"R{number}" for number in np.arange(count) // 2],
            "customer": rng.choice(["Ash", "Birch", "Cedar"], count),
            "zone": rng.choice(["Hill", "Vale"], count),
            "range": np.array(["Lamps", "Rugs", "Vases"])[article % 3],
            "article": [f"A{number}" for number in article],
            "date": dates,
            "value": rng.lognormal(4, 0.7, count).round(2),
        }
    )


def meters(start="2022-01-01", end="2024-12-31", freq="D", seed=0):
    rng, dates = np.random.default_rng(seed), pd.date_range(start, end, freq=freq)
    wave = 1 + 0.2 * np.sin(2 * np.pi * dates.day_of_year.to_numpy() / 365)
    values = {
        name: size * wave * rng.normal(1, 0.02, len(dates))
        for name, size in zip("abcd", (90, 150, 260, 410), strict=True)
    }
    return pd.DataFrame(values, dates.rename("date")).melt(var_name="site", ignore_index=False).reset_index()


def summed(table, period):
    sums = table.groupby(table.date.dt.tz_localize(None).dt.to_period(period)).value.sum()
    return sums.set_axis(sums.index.start_time)
