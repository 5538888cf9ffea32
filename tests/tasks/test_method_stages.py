"""Constraints, a user's own matrices and the learned methods through the stages of a run."""

import json
import pickle

import numpy as np
import pytest

import hts_core
from tests.hts_core.reconciliation.test_aggregation import HISTORY, MATRIX
from tests.hts_core.samples import cheap, history_of, noisy, own_variances, sample, wide
from tests.tasks.runs import carry_out, computed, new_run, published, run_stages

SALES, STRUCTURE = sample("nested")


def spec(folder, history=SALES, **settings):
    history.to_csv(folder / "sales.csv", index=False)
    values = {"source": "sales.csv", "structure": STRUCTURE, "horizon": 2, "models": ["drift"], "backtest": 1}
    (folder / "spec.yaml").write_text(json.dumps(values | settings))
    return folder / "spec.yaml"


def assert_as_in_memory(run, history, **settings):
    structure = run.spec.structure
    expected = hts_core.forecast(history, structure, 2, backtest=0, **{"models": "drift", **settings}).forecasts
    np.testing.assert_allclose(wide(published(run), structure), wide(expected, structure), rtol=1e-6)


def test_robust_methods_keep_a_file_of_bounds_and_an_inline_budget(tmp_path):
    (tmp_path / "caps.csv").write_text("State;Zone;Date;Upper\nA;a1;;50,5\nB;;Feb 2019;300\n")
    fixed, methods = [{"date": "2019-01", "value": 700}], ["huber_mad", "lad", "mint_mve", {"gtop": {"radius": 500}}]
    run = run_stages(tmp_path, spec(tmp_path, methods=methods, bounds="caps.csv", fixed=fixed))
    bounds = [{"state": "A", "zone": "a1", "upper": 50.5}, {"state": "B", "date": "2019-02-01", "upper": 300}]
    assert_as_in_memory(run, SALES, methods="huber_mad", bounds=bounds, fixed=fixed)
    assert published(run).forecast[0] == 700
    assert json.loads((run.out / "run.json").read_text())["diagnostics"]["most_down_weighted"]


def test_a_changed_table_is_reconciled_again_and_nothing_is_fitted_again(tmp_path):
    source = spec(tmp_path, fixed="budget.csv")
    for total, again in ((700, True), (700, False), (800, True)):
        (tmp_path / "budget.csv").write_text(f"state,value\n,{total}\n")
        run = run_stages(tmp_path, source)
        assert published(run).forecast[0] == total
        assert ("reconcile" in computed(run)) == again
    assert "fit" not in computed(run)


def test_an_aggregation_matrix_and_a_covariance_are_read_from_files(tmp_path):
    variances = own_variances(hts_core.fit_base(HISTORY, "item", 1, "naive", aggregation=MATRIX).forecasts)
    variances.to_parquet(tmp_path / "variances.parquet")
    MATRIX.to_excel(tmp_path / "matrix.xlsx", index=False)
    files = {"aggregation": "matrix.xlsx", "covariance": {"path": "variances.parquet"}}
    run = run_stages(tmp_path, spec(tmp_path, HISTORY, structure="item", methods=["mint_custom"], **files))
    assert_as_in_memory(run, HISTORY, methods="ols", aggregation=MATRIX)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": ["ols", "ml_ridge"], "fixed": [{"value": 1}]}, "ml_ridge cannot honour"),
        ({"fixed": [{"value": 1}], "bounds": [{"state": "A", "lower": 2}]}, "cannot all hold"),
        ({"fixed": [{"date": "2018-11-01", "value": -1}]}, "At 2018-11-01.*nonnegative"),
        ({"methods": [{"gtop": {"weights": {"county": 2}}}]}, 'no level "county"'),
        ({"methods": ["mint_custom"]}, "needs a covariance"),
        ({"methods": [{"ml_svr": {"parameters": {"C": -1}}}]}, "option parameters"),
    ],
)
def test_what_would_stop_a_method_is_refused_before_anything_is_fitted(tmp_path, settings, message):
    run = new_run(tmp_path, spec(tmp_path, **settings))
    with pytest.raises(hts_core.InputError, match=message):
        carry_out(run)
    assert [entry.name for entry in run.record.stages] == ["ingest", "check"]


def fanned_out(folder, source):
    """The run, and whether each job of the learned methods was computed, by the first word of its name."""
    run, done = new_run(folder, source), {"fit": [], "rows": [], "learn": []}

    def fan_out(jobs):
        for job in jobs:
            pickled = pickle.dumps(job)
            assert len(pickled) < 2_000
            output = pickle.loads(pickled).run()
            done[job.name.split()[0]].append(output.computed)
            yield output

    run.fan_out = fan_out
    return carry_out(run), done


@pytest.mark.parametrize(("training", "inputs"), [("rolling", "all"), ("refitted", "relatives")])
def test_learned_fits_fan_out_as_small_jobs_that_a_later_run_reuses(tmp_path, training, inputs):
    history = history_of(["state", "zone"], {("AB"[n % 2], f"z{n}"): noisy(n, 30) for n in range(18)})
    method = {"ml_ridge": {"training": training, "inputs": inputs, "window": 8, "budget": 1}}
    run, first = fanned_out(tmp_path, spec(tmp_path, history, methods=[method]))
    assert first["learn"] == [True] * 4
    assert all(first["rows"])
    assert_as_in_memory(run, history, methods=[method])

    _, second = fanned_out(tmp_path, spec(tmp_path, history, methods=[method, cheap("ml_lasso")]))
    assert second["learn"] == [False, False, True, True] * 2
    assert second["rows"] == [False] * len(first["rows"]) != []


@pytest.mark.parametrize("training", ["rolling", "refitted"])
def test_training_rows_come_from_the_model_with_its_regressors(tmp_path, training):
    price = np.random.default_rng(0).uniform(1, 9, 44)
    history = history_of(
        ["state", "zone"], {("A", f"z{n}"): 10 * n * price[:40] + noisy(n, 40, level=1) for n in (1, 2)}
    )
    regressors = history_of([], {(): price}).rename(columns={"value": "price"})
    regressors.to_csv(tmp_path / "price.csv", index=False)
    settings = {"models": ["regression"], "methods": [{"ml_ridge": {"training": training, "window": 14}}]}
    run, _ = fanned_out(tmp_path, spec(tmp_path, history, **settings, regressors="price.csv"))
    assert_as_in_memory(run, history, **settings, regressors=regressors)
    # Rows fitted without the price would be noise, and the learner would then forecast a flat mean.
    total = published(run).query("level == 'total'").forecast
    np.testing.assert_allclose(total, 30 * price[40 : 40 + len(total)], rtol=0.15)
