"""The result of `htsflow sql`, as a table or as CSV."""

import csv
import sys
from datetime import datetime, time

import pyarrow as pa

from data_lake.views import query
from flows.cli.display import say, show_table
from hts_core.errors import InputError
from tasks.run_records import all_runs, open_lake
from tasks.workspace import Workspace

ROWS_IN_A_TABLE = 200
_RUN_TEXTS = ("run_id", "pipeline", "status", "error", "vintage", "model", "method", "mlflow_run_id")


def print_query(workspace: Workspace, lake: str | None, pipeline: str | None, sql: str, as_csv: bool) -> None:
    if not sql.strip(" \n;"):
        raise InputError('The query is empty. Try "SHOW TABLES".')
    with query(open_lake(workspace, lake), sql, {"runs": _runs(workspace, pipeline)}, pipeline) as result:
        headings = [column[0] for column in result.description]
        if as_csv:
            writer = csv.writer(sys.stdout, lineterminator="\n")
            writer.writerow(headings)
            while rows := result.fetchmany(10_000):
                writer.writerows([_cell(value) for value in row] for row in rows)
            return
        rows = result.fetchmany(ROWS_IN_A_TABLE + 1)
    numeric = [at for at in range(len(headings)) if any(isinstance(row[at], int | float) for row in rows)]
    show_table(headings, ([_cell(value, ".10g") for value in row] for row in rows[:ROWS_IN_A_TABLE]), numeric)
    if len(rows) > ROWS_IN_A_TABLE:
        say(f"These are the first {ROWS_IN_A_TABLE} rows; --csv prints all.")


def _cell(value: object, number_format: str = "") -> str:
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else format(value, number_format) if isinstance(value, float) else str(value)


def _runs(workspace: Workspace, pipeline: str | None) -> pa.Table:
    records = [record for record in all_runs(workspace) if pipeline in (None, record.pipeline)]
    columns = {name: pa.array([getattr(record, name) for record in records], pa.string()) for name in _RUN_TEXTS}
    for name in ("started_at", "finished_at"):
        times = [(text := getattr(record, name)) and datetime.fromisoformat(text) for record in records]
        columns[name] = pa.array(times, pa.timestamp("ms"))
    return pa.table({**columns, "published": pa.array([record.published for record in records], pa.bool_())})
