"""Backtests with spans."""

from types import SimpleNamespace

import numpy as np
import pytest

import hts_core
from hts_core.config import Settings
from hts_core.frames.output import horizon_table
from tests.hts_core.samples import candidates_at_every_origin, history_of, noisy
from tests.hts_core.temporal.cases import EVERY_KIND, assert_adds_up

GONE = np.full(40, np.nan)
AWKWARD = {
    ("A", "plain"): noisy(1, 43, 4),
    ("A", "twin"): noisy(1, 43, 4),
    ("A", "constant"): np.full(43, 5.0),
    ("A", "new"): [*GONE, 3.0, 4.0, 5.0],
    ("A", "gaps"): np.where(np.arange(43) % 7 == 3, np.nan, noisy(2, 43, 4)),
    ("B", "zero"): np.zeros(43),
    ("C", "closed"): [*noisy(3, 31, 4), *GONE[:12]],
    ("C", "intermittent"): np.resize([0.0, 0, 4, 0, 0, 0, 1], 43),
}


def candidates(history, structure, **given):
    past, plan, found = candidates_at_every_origin(history, structure=structure, **given)

    def table(*candidate):
        return horizon_table(past, plan.horizon, {"forecast": found[candidate][-1]})

    return SimpleNamespace(forecasts=found, table=table)


@pytest.mark.parametrize(
    ("series", "missing"),
    [(AWKWARD, "interpolate"), (AWKWARD, "missing"), ({("A", "only"): noisy(1, 9, 4)}, "zero")],
    ids=["awkward", "awkward with holes", "one short leaf"],
)
def test_every_method_gives_forecasts_that_add_up_and_zero_stays_zero(series, missing):
    history, methods = history_of(["g", "s"], series, freq="QS"), [*EVERY_KIND, "middle_out", "top_down_gsa"]
    if history.date.nunique() < 28:
        # These two refuse so few cycles.
        methods = [method for method in methods if method not in ("autocovariance", "cross_covariance")]
    found = candidates(
        history, "g/s", horizon=6, models="ets", temporal="auto", methods=methods, backtest=0, missing=missing
    )
    for method in methods:
        table = found.table("ets", method)
        assert_adds_up(table, "gs")
        assert table.forecast.min() >= 0
        assert (table.query("s in ('zero', 'closed')").forecast == 0).all(), method


def test_a_horizon_that_is_cut_short_keeps_the_numbers_of_whole_cycles():
    history, given = history_of(["s"], {"a": noisy(1), "b": noisy(2)}), {"models": "drift", "methods": "series_markov"}
    short, whole = (
        candidates(history, "s", horizon=h, temporal="12,3", **given).table("drift", "series_markov") for h in (17, 24)
    )
    assert short.query("s == 'a'").groupby("span").size().to_dict() == {12: 1, 3: 5, 1: 17}
    assert len(short.merge(whole)) == len(short)


def hourly(changed_day=None):
    loads = {area: noisy(seed, 24 * 30, season=24) for seed, area in enumerate("NS")}
    if changed_day is not None:
        loads["N"][24 * changed_day : 24 * changed_day + 24] *= -3
    return history_of(["area"], loads, freq="h")


@pytest.mark.parametrize("refit_every", [1, 6])
def test_changing_a_days_load_changes_no_forecast_issued_before_it(refit_every):
    methods = ["series_variance", "hierarchy_shrinkage", "block_shrink", "top_down_gsa"]
    given = {"horizon": 24, "temporal": "24,6", "models": "dshw", "methods": methods}
    backtest = {"origins": 6, "refit_every": refit_every}
    before, after = (candidates(hourly(day), "area", backtest=backtest, **given).forecasts for day in (None, 26))
    for candidate in before:
        # The origins are the starts of days 24 to 30, so the third is the last not to have seen day 26.
        np.testing.assert_allclose(after[candidate][:3], before[candidate][:3], rtol=1e-12)
        assert not np.allclose(after[candidate][3], before[candidate][3])


@pytest.mark.parametrize("step", [1, 4])
def test_a_backtests_origin_gives_what_a_run_would_have_given_then(step):
    history = history_of(["s"], {"a": noisy(1, 30, 4), "b": noisy(2, 30, 4)}, freq="QS")
    given = {"horizon": 4, "temporal": "auto", "models": "seasonal_naive", "methods": "wls_struct"}
    found = candidates(history, "s", backtest={"origins": 3, "step": step, "refit_every": 3}, **given)
    then = candidates(history[history.date < history.date[26]], "s", backtest=0, **given)
    for candidate, values in then.forecasts.items():
        np.testing.assert_allclose(found.forecasts[candidate][2], values[0])


def test_a_run_and_the_two_steps_through_tables_agree():
    history = history_of(["s"], {"a": noisy(1, 50), "b": noisy(2, 50)})
    fit = hts_core.fit_base(history, "s", 24, "drift", temporal="auto")
    stepwise = hts_core.reconcile(fit.forecasts, "s", "block_shrink", residuals=fit.residuals).forecasts
    found = candidates(history, "s", horizon=24, temporal="auto", models="drift", methods="block_shrink")
    assert sorted(set(stepwise.span)) == [1, 2, 3, 4, 6, 12]
    np.testing.assert_allclose(found.table("drift", "block_shrink").forecast, stepwise.forecast)


def test_methods_that_were_named_are_kept_even_if_they_are_the_defaults_without_spans():
    def methods(**given):
        stored = Settings(temporal="3,1", **given).model_dump(mode="json")
        return [choice.name for choice in Settings(**stored).method_choices]

    assert methods() == ["series_variance", "block_shrink"]
    assert methods(methods="mint_local,mint_summed") == ["mint_local", "mint_summed"]
