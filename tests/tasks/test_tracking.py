from dataclasses import replace
from unittest.mock import MagicMock

import pandas as pd

from tasks import tracking
from tasks.mlflow_metrics import logged_scores
from tests.tasks.runs import new_run, run_stages

MAIN = [prefix + name for prefix in ("", "rel_") for name in ("rmse", "mae", "mape", "mase")]


def test_scores_are_named_by_level_step_and_span_and_undefined_ones_are_not_logged():
    index = pd.MultiIndex.from_product([[3, 1], ["all", "a/b*c"], [None, 2]], names=["span", "level", "step"])
    table = pd.DataFrame(float("nan"), index, [*MAIN, "rmsse", "rmspe"]).reset_index().astype({"step": "Int64"})
    table = table.assign(rmse=table.index * 1.0, coverage_80=80.0)
    usual = {("by_span/3/rmse", 0, 0), ("by_span/1/rmse", 4, 0), ("by_step/rmse", 5, 2)}
    usual |= {("rmse", 4, 0), ("coverage_80", 80, 0), ("by_level/a.b x c/rmse", 6, 0)}
    assert set(logged_scores(table, "brief")) == {("rmse", 4, 0)}
    assert set(logged_scores(table, "usual")) == usual
    assert ("by_step/coverage_80", 80, 2) in set(logged_scores(table, "full"))


def test_the_parent_has_the_scores_that_judge_the_choice_its_reason_and_the_plots(tmp_path, sales, monkeypatch):
    run = run_stages(tmp_path, sales(), "models=naive,drift", "methods=bottom_up", "backtest=1", "horizon=1")
    evaluated = run.results["evaluate"]
    evaluated.decision = replace(evaluated.decision, scored_as=("drift", "base"), reason="It won.")
    run.results["publish"].plots = {"total": run.lake.save("published", b"picture", ".png")}
    client, plots = MagicMock(), {}
    client.create_run().info.run_id = "id"
    client.log_artifacts = lambda _, folder, to: plots.update(
        {f"{to}/{path.name}": path.read_bytes() for path in tmp_path.joinpath(folder).iterdir()}
    )
    monkeypatch.setattr(tracking, "open_client", lambda _: client)
    tracking.track(run)

    _, metrics, _, tags = client.log_batch.call_args.args
    accuracy = pd.read_csv(run.out / "accuracy.csv").query("model == 'drift' and method == 'base' and level == 'all'")
    assert {metric.key: metric.value for metric in metrics}["rmsse"] == accuracy.rmsse.iloc[0]
    assert {tag.key: tag.value for tag in tags}["htsflow.reason"] == "It won."
    assert plots == {"plots/total.png": b"picture"}


def test_of_many_candidates_a_run_that_found_nothing_new_logs_only_the_published_one(tmp_path, sales, monkeypatch):
    settings = "models=naive,drift,seasonal_naive,ses", "methods=bottom_up,ols,wls_var", "backtest=0"
    children = []
    for _ in range(2):
        client = MagicMock()
        client.create_run().info.run_id = "id"
        monkeypatch.setattr(tracking, "open_client", lambda _, client=client: client)
        tracking.track(run_stages(tmp_path, sales(), *settings))
        children.append([call.args[3] for call in client.create_run.call_args_list if len(call.args) == 4])
    assert len(children[0]) == 16
    assert children[1] == ["naive + bottom_up", "naive + base"]


def test_a_failure_that_does_not_stop_the_run_is_in_its_log_without_secrets(tmp_path, sales, monkeypatch, capsys):
    def down(workspace):
        raise OSError("https://me:pw@example.invalid/api is down")

    run = new_run(tmp_path, sales())
    monkeypatch.setattr(tracking, "open_client", down)
    with run.recorded(), tracking.tracked(run):
        pass
    log = (run.workspace.runs / f"{run.record.run_id}.log").read_text()
    assert "WARNING Showing the run in MLflow failed: https://example.invalid/api is down" in log
    assert (run.record.status, capsys.readouterr().err) == ("completed", "")
