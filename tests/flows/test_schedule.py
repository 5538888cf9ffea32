import httpx
import pytest

from tests.loopback import eventually, free_port, web_server

pytestmark = pytest.mark.slow

SPEC = """
source: sales.csv
structure: state/zone
backtest: 2
schedule: {cron: "* * * * *", timezone: America/Sao_Paulo}
"""


def test_a_schedule_publishes_a_new_month_once_and_a_retry_finishes_the_same_run(copy):
    (copy.folder / "sales.yaml").write_text(SPEC)
    port = free_port()
    api = httpx.Client(base_url=f"http://127.0.0.1:{port}/api", timeout=60)
    with web_server() as hook, api:
        copy.environment["HTSFLOW_WEBHOOK_URL"] = f"{hook.url}/s3cret"
        with copy.serving("schedule", "sales.yaml", "--prefect-port", port) as process:
            eventually(lambda: "Serving" in process.said() or process.poll() is not None)
            assert "sales: next runs at" in process.said()
            [deployment] = api.post("/deployments/filter", json={}).json()
            assert deployment["schedules"][0]["schedule"]["timezone"] == "America/Sao_Paulo"

            copy.write_sales(months=49)
            eventually(lambda: "published ets + mint_shrink from data to 2019-01-01" in process.said())
            eventually(lambda: "no new data, nothing published" in process.said().partition("2019-01-01")[2])
            assert copy.sql("select count(distinct run_id) from forecasts where date = '2020-01-01'") == ["1"]
            assert copy.sql("select count(distinct date) from track_record") == ["1"]

            # A file in the place of the results' folder makes the next refresh fail after its check.
            results = copy.workspace / "lake/work/results"
            results.rename(results.with_name("aside"))
            results.touch()
            copy.write_sales(months=50)
            api.post(f"/deployments/{deployment['id']}/create_flow_run", json={})
            api.post(f"/deployments/{deployment['id']}/pause_deployment")
            failure = eventually(lambda: [told for told in hook.received if told["event"] == "failed"])[0]
            eventually(lambda: all(run["status"] != "running" for run in copy.runs()))
            [failed] = [run for run in copy.runs() if run["run_id"] == failure["run_id"]]
            flow_run = f"/flow_runs/{failed['prefect_flow_run_id']}"
            eventually(lambda: api.get(flow_run).json()["state_type"] == "FAILED")

            results.unlink()
            results.with_name("aside").rename(results)
            copy.write_sales(months=51)
            # This is the call behind the page's Retry button.
            api.post(f"{flow_run}/set_state", json={"state": {"type": "SCHEDULED", "name": "AwaitingRetry"}})
            eventually(lambda: f"{failed['run_id']}: published" in process.said())
            assert "s3cret" not in process.said()

    [retried] = [run for run in copy.runs() if run["run_id"] == failed["run_id"]]
    assert (retried["status"], retried["attempts"], retried["vintage"]) == ("completed", 2, failed["vintage"])
    [parent] = [run for run in copy.mlflow_runs("sales")[0] if run.info.run_name == failed["run_id"]]
    assert (parent.info.status, parent.data.metrics["live/forecasts"]) == ("FINISHED", 2)
    assert copy.processes() == []
