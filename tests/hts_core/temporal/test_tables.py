"""A user's own tables with spans."""

import numpy as np
import pandas as pd
import pytest

import hts_core
from tests.hts_core.temporal.cases import SPANS, Quarterly, assert_adds_up


def test_means_are_reconciled_as_their_sums_are():
    case = Quarterly.draw(2)
    per_period = np.tile(SPANS, 3)[:, None]
    means = Quarterly(case.labels, case.summing, case.base / per_period, case.errors / per_period)
    found = means.reconcile("mint_shrink", temporal_aggregation="mean")
    assert_adds_up(found.forecasts, "k", np.mean)
    np.testing.assert_allclose(means.matrix(found) * per_period, case.matrix(case.reconcile("mint_shrink")))


@pytest.mark.parametrize(
    "method", ["series_markov", "mint_shrink", "huber_mad", {"series_shrinkage": {"lambda": "auto"}}]
)
def test_without_a_structure_each_series_is_on_its_own(method):
    cases = {"007": Quarterly.draw(seed=1), "NA": Quarterly.draw(seed=2, level=1e4)}
    base, residuals = (
        pd.concat([getattr(case, name).assign(store=label) for label, case in cases.items()])
        for name in ("forecasts", "residuals")
    )
    found = hts_core.reconcile(base, None, method, residuals=residuals).forecasts
    for label, case in cases.items():
        np.testing.assert_allclose(found[found.store == label].forecast, case.reconcile(method).forecasts.forecast)


@pytest.mark.parametrize("method", ["ols", "series_markov", "block_shrink", "cross_covariance", "lad"])
def test_a_last_cycle_that_is_cut_short_is_reconciled_and_never_summed_as_whole(method):
    case = Quarterly.draw(2)
    base = case.forecasts
    base = base[base.date + pd.to_timedelta(90 * base.span, "D") < "2031-10-15"]
    found, whole = case.reconcile(method, base).forecasts, case.reconcile(method).forecasts
    assert_adds_up(found, "k")
    assert found.query("k.isna()").groupby("span").size().to_dict() == {4: 1, 2: 3, 1: 7}
    np.testing.assert_allclose(found[found.date < "2031"].forecast, whole[whole.date < "2031"].forecast)


def test_spans_need_not_go_down_to_one_period():
    case = Quarterly.draw()
    in_months = (table.assign(span=3 * table.span) for table in (case.forecasts, case.residuals))
    found = case.reconcile("series_variance", next(in_months), residuals=next(in_months)).forecasts
    expected = case.reconcile("series_variance").forecasts
    pd.testing.assert_frame_equal(found, expected.assign(span=3 * expected.span))


def test_past_forecasts_of_overlapping_origins_serve_as_residuals():
    case = Quarterly.draw(past=5)
    values = np.random.default_rng(0).uniform(0, 9, 40)
    history = pd.DataFrame({"date": pd.date_range("2020", periods=40, freq="QS"), "value": values})
    past = []
    for origin, errors in enumerate(case.errors.T):
        one = case.table(case.summing @ values[origin : origin + 4, None] - errors[:, None], "forecast", 2020)
        past.append(one.assign(date=one.date + pd.DateOffset(months=3 * origin), origin=origin))
    found = case.reconcile("hierarchy_shrinkage", residuals=pd.concat(past), history=history)
    np.testing.assert_allclose(case.matrix(found), case.matrix(case.reconcile("hierarchy_shrinkage")))


def test_residuals_from_the_forecast_period_are_left_out():
    case = Quarterly.draw()
    later = pd.concat([case.residuals, case.table(np.full((7, 1), 1e6), "residual", 2030)])
    found = case.reconcile("series_variance", residuals=later)
    assert "Left out the residuals from 2030-01-01" in found.diagnostics["notes"][0]
    assert found.forecasts.equals(case.reconcile("series_variance").forecasts)


def test_a_method_that_splits_across_series_does_so_in_each_period():
    case = Quarterly.draw(2)
    found = case.reconcile("top_down_fp")
    assert_adds_up(found.forecasts, "k")
    np.testing.assert_allclose(case.matrix(found)[3:7], case.base[3:7])


def test_a_key_called_span_is_renamed():
    case = Quarterly.draw(2)
    found = hts_core.reconcile(case.forecasts.rename(columns={"k": "span_key"}), "span", "ols").forecasts
    assert found.rename(columns={"span_key": "k"}).equals(case.reconcile("ols").forecasts)


def test_a_working_week_may_cross_a_weekend():
    days = pd.bdate_range("2024-01-03", periods=5)
    base = pd.DataFrame({"date": days[:1].append(days), "span": [5, *[1] * 5], "forecast": [15.0, *[1.0] * 5]})
    np.testing.assert_allclose(hts_core.reconcile(base, None, "wls_struct").forecasts.forecast, [10, *[2] * 5])


def clock_change(day_starts):
    hours = pd.date_range("2024-03-31", periods=48, freq="h", tz="Europe/Stockholm")
    days = pd.DatetimeIndex(day_starts, tz="Europe/Stockholm")
    return pd.DataFrame({"date": days.append(hours), "span": [24] * 2 + [1] * 48, "forecast": [48.0] * 2 + [1.0] * 48})


def test_a_day_is_24_elapsed_hours_where_the_clocks_change():
    found = hts_core.reconcile(clock_change(["2024-03-31 00:00", "2024-04-01 01:00"]), None, "wls_struct").forecasts
    np.testing.assert_allclose(found.forecast, 1.5 * found.span)
    with pytest.raises(hts_core.InputError, match="Blocks count elapsed time"):
        hts_core.reconcile(clock_change(["2024-03-31", "2024-04-01"]), None, "wls_struct")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(index=16), 'no value for k="s000" at 2030-01-01 with span 2'),
        (lambda t: t[t.k != ""], "lack the total"),
        (lambda t: t[(t.span > 1) | (t.date < "2031-10")], "ends after the last one of span 1"),
        (lambda t: t.replace({"span": {2: 3}}), "3 does not divide 4"),
        (lambda t: t.replace({"span": {2: 0}}), 'has the span "0"'),
        (lambda t: t.assign(span=t.span.where(t.span < 4)), 'has the span ""'),
        (lambda t: t.assign(span=t.span.astype(str).replace("4", "year")), 'has the span "year"'),
        (lambda t: pd.concat([t, t[:1]]), "more than one row"),
        (lambda t: t.assign(date=t.date.where(t.span < 4, t.date + pd.DateOffset(months=9))), "dated by its first"),
    ],
)
def test_faulty_base_forecasts_are_refused_with_the_cause(change, message):
    case = Quarterly.draw(2)
    with pytest.raises(hts_core.InputError, match=message):
        case.reconcile("ols", change(case.forecasts))


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("series_markov", lambda r: {"residuals": None}, "needs residuals.*wls_struct"),
        ("series_markov", lambda r: {"residuals": r[r.span < 4]}, "no rows with span 4"),
        ("series_markov", lambda r: {"residuals": r.drop(columns="span")}, 'no column "span"'),
        ("series_glasso", lambda r: {"lambda_": 2}, "option lambda"),
        ("top_down_fp", lambda r: {}, "there is none"),
        ("ols", lambda r: {"temporal_aggregation": "last"}, "temporal_aggregation"),
        ("ols", lambda r: {"fixed": [{"span": 3, "value": 1}]}, "the span 3, and the forecasts have only 4, 2, 1"),
        ("ols", lambda r: {"fixed": [{"span": 4, "date": "2031-04-01", "value": 1}]}, "such as 2031-01-01"),
    ],
)
def test_other_faults_are_refused_with_the_cause(method, options, message):
    case = Quarterly.draw()
    with pytest.raises(hts_core.InputError, match=message):
        case.reconcile(method, **options(case.residuals))
