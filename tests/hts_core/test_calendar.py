import pandas as pd
import pytest

import hts_core
from hts_core.history.calendar import infer_calendar
from tests.hts_core.samples import history_of


@pytest.mark.parametrize(
    ("start", "freq", "name", "season", "first", "following"),
    [
        ("2000", "YS", "yearly", 1, "2000-01-01", "2030-01-01"),
        ("2000", "YE", "yearly", 1, "2000-01-01", "2030-01-01"),
        ("2000", "YE-JUN", "yearly", 1, "1999-07-01", "2029-07-01"),
        ("2000", "6MS", "half-yearly", 2, "2000-01-01", "2015-01-01"),
        ("2000", "QS", "quarterly", 4, "2000-01-01", "2007-07-01"),
        ("2000", "QE", "quarterly", 4, "2000-01-01", "2007-07-01"),
        ("2000", "MS", "monthly", 12, "2000-01-01", "2002-07-01"),
        ("2000", "ME", "monthly", 12, "2000-01-01", "2002-07-01"),
        ("2000", "BME", "monthly", 12, "2000-01-01", "2002-07-01"),
        ("2024", "28D", "four-weekly", 13, "2024-01-01", "2026-04-20"),
        ("2024", "W-MON", "weekly", 52, "2024-01-01", "2024-07-29"),
        ("2024", "D", "daily", 7, "2024-01-01", "2024-01-31"),
        ("2024", "B", "working-daily", 5, "2024-01-01", "2024-02-12"),
        ("2024", "h", "hourly", 24, "2024-01-01", "2024-01-02 06:00"),
        ("2024-01-31 20:00", "h", "hourly", 24, "2024-01-31 20:00", "2024-02-02 02:00"),
        ("2024", "30min", "half-hourly", 48, "2024-01-01", "2024-01-01 15:00"),
    ],
)
@pytest.mark.parametrize("absent", [[], [3, 4, 11]])
def test_the_frequency_is_inferred_with_or_without_gaps(start, freq, name, season, first, following, absent):
    calendar, periods = infer_calendar(pd.date_range(start, periods=30, freq=freq).delete(absent))
    assert (calendar.frequency, calendar.season) == (name, season)
    assert periods.tolist() == [period for period in range(30) if period not in absent]
    assert calendar.dates(0, 31)[[0, 30]].tolist() == [pd.Timestamp(first), pd.Timestamp(following)]


def test_hours_across_a_clock_change_are_counted_as_they_elapse():
    dates = pd.date_range("2021-10-30", periods=80, freq="h", tz="Europe/Stockholm")
    calendar, periods = infer_calendar(dates[:72])
    assert periods.tolist() == list(range(72))
    assert calendar.dates(72, 8).equals(dates[72:])


def test_days_across_a_clock_change_stay_days():
    calendar, _ = infer_calendar(pd.date_range("2021-10-20", periods=20, tz="Europe/Stockholm"))
    assert (calendar.frequency, calendar.show(20)) == ("daily", "2021-11-09")


@pytest.mark.parametrize(
    ("freq", "stray", "message"),
    [
        ("h", "2201-01-01", "2201-01-01 lies far from the others"),
        ("MS", "2031-01-01", "2031-01-01 lies far from the others"),
        ("MS", "1015-03-01", "1015-03-01 lies far from the others"),
        ("W-MON", "2015-02-04", "2015-02-04 does not fit the spacing"),
        ("QS", "2016-02-01", "2016-02-01 does not fit the spacing"),
        ("D", "2015-01-05 09:30", "2015-01-05 09:30 does not fit the spacing"),
    ],
)
def test_a_stray_date_is_named(freq, stray, message):
    history = history_of(["s"], {"a": range(100)}, freq=freq)
    history.loc[50, "date"] = pd.Timestamp(stray)
    with pytest.raises(hts_core.InputError, match=message):
        hts_core.fit_base(history, "s", 1, "naive")


@pytest.mark.parametrize(
    "spell", [lambda d: d.dt.strftime("%Y-%m"), lambda d: d.dt.to_period("M"), lambda d: d.dt.date]
)
def test_dates_may_be_text_periods_or_date_objects(spell):
    history = history_of(["s"], {"a": range(1, 13)})
    fit = hts_core.fit_base(history.assign(date=spell(history.date)), "s", 1, "naive")
    assert fit.forecasts.date.tolist() == [pd.Timestamp("2016-01-01")] * 2
