"""Spans through the stages of a run."""

import numpy as np
import pandas as pd

import hts_core
from data_lake.lake import Lake
from hts_core.config import TEMPORAL_METHODS
from hts_core.models.fitting import Fits
from tasks.stages.check import check
from tasks.stages.fit import fit
from tasks.stages.ingest import ingest
from tasks.stored import base_fits, load_fits, save_fits
from tests.hts_core.samples import sample
from tests.hts_core.temporal.cases import assert_adds_up
from tests.tasks.runs import new_run, published, run_stages, sql

SETTINGS = "structure=state/zone", "models=drift", "methods=block_shrink", "horizon=6", "temporal=6,3"


def test_a_run_publishes_every_span_and_scores_its_periods_later(tmp_path, sales):
    run = run_stages(tmp_path, sales(), *SETTINGS, "backtest=0")
    forecasts = published(run)
    assert_adds_up(forecasts, ["state", "zone"])
    base = hts_core.fit_base(pd.read_csv(sales()), "state/zone", 6, "drift", temporal=[6, 3])
    expected = hts_core.reconcile(base.forecasts, "state/zone", "block_shrink", residuals=base.residuals).forecasts
    np.testing.assert_allclose(forecasts.forecast, expected.forecast)

    later = run_stages(tmp_path, sales(50), *SETTINGS, "backtest=0")
    scored = sql(later, "SELECT forecast FROM track_record WHERE level = 'total' ORDER BY date")
    np.testing.assert_allclose(np.ravel(scored), forecasts.query("level == 'total' and span == 1").forecast[:2])

    means = new_run(tmp_path, sales(50), *SETTINGS, "backtest=0", "temporal_aggregation=mean")
    assert fit(means, check(means, ingest(means))).files != later.results["fit"].files


def test_every_span_is_backtested_and_gets_intervals():
    history, structure = sample("nested")
    run = hts_core.forecast(history, structure, 6, models="drift", temporal=[6, 3], backtest=2)
    assert_adds_up(run.forecasts, ["state", "zone"])
    assert run.accuracy.groupby("span").step.max().to_dict() == {6: 1, 3: 2, 1: 6}
    assert run.forecasts.eval("lo_80 < forecast < hi_80").all()
    assert set(TEMPORAL_METHODS) <= set(run.candidates.method)


def test_origins_that_share_a_fit_share_a_file_at_longer_spans(tmp_path, sales):
    run = new_run(tmp_path, sales(), *SETTINGS, "backtest={origins: 3, step: 6, refit_every: 3}")
    files = base_fits(run.lake, fit(run, check(run, ingest(run)))).handles
    found = [[len(files.get(("drift", origin, span), [])) for origin in (30, 36, 42)] for span in (1, 3)]
    assert found == [[1, 1, 1], [1, 0, 0]]


def test_residuals_that_later_origins_extend_are_stored_once(tmp_path):
    lake, residuals = Lake(tmp_path), np.random.default_rng(0).normal(size=(2, 9000))
    residuals[0, 5] = np.nan
    given = [residuals[:, :7000], residuals[:, :8000], residuals, residuals + 1]
    models = pd.DataFrame({"model": ["naive"] * 2})
    keys = save_fits(lake, (Fits(np.full((2, 3), at), one, np.ones((2, 3)), models) for at, one in enumerate(given)))
    assert sum(len(lake.read(key)) for key in keys[:2]) < len(lake.read(keys[2])) / 10
    for at, (key, one) in enumerate(zip(keys, given, strict=True)):
        found = load_fits(lake, [key])
        assert (found.forecasts == at).all()
        np.testing.assert_array_equal(found.residuals, one)
    mixed = load_fits(lake, [keys[0], *save_fits(lake, [load_fits(lake, keys[:1])])])
    np.testing.assert_array_equal(mixed.residuals, np.vstack([given[0]] * 2))
