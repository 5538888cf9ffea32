"""What is proposed for a ledger, and what is not taken for one."""

import numpy as np
import pandas as pd

from hts_core.config import HistoryRules
from hts_core.frames.history import prepare


def sales(dates):
    return pd.DataFrame([(shop, date, 5.0) for date in dates for shop in "AB"], columns=["shop", "date", "value"])


def test_sales_with_times_of_day_are_not_forecast_by_the_minute():
    minutes = np.random.default_rng(0).choice(20 * 1440, 600, replace=False)
    table = sales(pd.Timestamp("2022-03-01") + pd.to_timedelta(minutes, unit="min"))
    (question,) = prepare(table, HistoryRules()).questions
    assert question.answer == {"frequency": "daily"}
    assert not prepare(table, HistoryRules(**question.answer)).questions


def test_readings_at_even_steps_are_no_ledger():
    assert not prepare(sales(pd.date_range("2022-03-01 00:07", periods=60, freq="h")), HistoryRules()).questions


def test_periods_of_four_weeks_that_start_afresh_each_year_are_spread_over_their_days():
    years = [pd.date_range(f"{year}-04-01", periods=13, freq="28D") for year in (2019, 2020, 2021)]
    history = prepare(sales(years[0].append(years[1:])), HistoryRules(frequency="monthly"))
    days = history.calendar.dates(0, history.periods).days_in_month
    np.testing.assert_allclose(history.observed[0], 5 / 28 * days, rtol=0.07)
    np.testing.assert_allclose(history.observed[0, :12].sum(), 13 * 5)
