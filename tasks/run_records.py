"""The record of each run, kept in the workspace and copied to `run.json`."""

import json
import secrets
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout
from pydantic import BaseModel

from data_lake.lake import Lake
from data_lake.storage import write_file
from hts_core.errors import InputError
from tasks.errors import RunError
from tasks.results import Result
from tasks.spec import Spec, without_secrets
from tasks.workspace import Workspace

FORMAT_VERSION = 1
STAGES = ("ingest", "check", "fit", "reconcile", "evaluate", "publish")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class StageEntry(BaseModel):
    name: str
    status: Literal["computed", "reused", "failed"]
    seconds: float
    detail: str | None = None


class RunRecord(BaseModel):
    """`stages` are those of the latest attempt. `raw` and `tables` name the input files kept in the lake.

    `files` are those of its forecast, and `reason` is why that model and method were chosen.
    `loose_ends` says that Prefect and MLflow may not know yet how the run ended.
    """

    format_version: int = FORMAT_VERSION
    run_id: str
    pipeline: str
    status: Literal["running", "completed", "failed", "killed"] = "running"
    error: str | None = None
    started_at: str
    finished_at: str | None = None
    attempts: int = 0
    stages: list[StageEntry] = []
    current_stage: str | None = None
    vintage: str | None = None
    raw: list[dict[str, str]] = []
    tables: dict[str, str] = {}
    checked: bool = False
    model: str | None = None
    method: str | None = None
    reason: str | None = None
    files: dict[str, str] = {}
    published: bool = False
    warnings: list[str] = []
    notes: list[str] = []
    diagnostics: dict[str, Any] = {}
    mlflow_run_id: str | None = None
    prefect_flow_run_id: str | None = None
    prefect_flow_run_ids: list[str] = []
    loose_ends: bool = False
    stage_records: list[str] = []
    out: str | None = None
    spec: dict[str, Any]

    @classmethod
    def new(cls, spec: Spec) -> "RunRecord":
        run_id = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
        return cls(run_id=run_id, pipeline=spec.name, started_at=now(), spec=spec.model_dump(mode="json"))

    def public(self) -> "RunRecord":
        return self.model_copy(update={"spec": without_secrets(self.spec)})

    def as_killed(self) -> "RunRecord":
        stage = self.current_stage
        stages = [*self.stages, StageEntry(name=stage, status="failed", seconds=0)] if stage else self.stages
        error = f"The process was killed{f' in the {stage} stage' if stage else ''}."
        return self.model_copy(update={"status": "killed", "error": error, "stages": stages, "current_stage": None})

    def adding(self, result: Result) -> "RunRecord":
        """A copy that also has the notes and warnings of a stage that is still under way."""
        return self.model_copy(update={"notes": self.notes + result.notes, "warnings": self.warnings + result.warnings})

    def export(self, folder: Path) -> None:
        write_file(folder / "run.json", self.public().model_dump_json(indent=1).encode())

    def save(self, workspace: Workspace) -> None:
        write_file(workspace.runs / f"{self.run_id}.json", self.model_dump_json(indent=1).encode())


def life_lock(workspace: Workspace, run_id: str) -> FileLock:
    """Held while a run goes on. The system frees it however the process ends, which is how a kill shows."""
    return FileLock(workspace.lock(f"run-{run_id}"), thread_local=False)


def all_runs(workspace: Workspace) -> list[RunRecord]:
    """Oldest first. A run that says it is running while its process is gone is given as killed."""
    records = []
    for path in workspace.runs.glob("*.json"):
        record = _read(path)
        if record and record.status == "running" and _is_free(life_lock(workspace, record.run_id)):
            # It may have finished in the moment between the reading and the look at its lock.
            record = _read(path)
            if record and record.status == "running":
                record = record.as_killed()
        if record:
            records.append(record)
    return sorted(records, key=lambda record: record.started_at)


def read_run(workspace: Workspace, run_id: str) -> RunRecord:
    """A record as it is stored."""
    return RunRecord.model_validate_json((workspace.runs / f"{run_id}.json").read_bytes())


def open_lake(workspace: Workspace, location: str | None) -> Lake:
    """The lake named, or else the one that the workspace's latest run used."""
    latest = [] if location else all_runs(workspace)[-1:]
    return Lake(location or (latest and latest[0].spec["lake"]) or workspace.lake)


def find_run(workspace: Workspace, wanted: str | None, unfinished_first: bool) -> RunRecord:
    """A run by its id, a unique part of that, or its pipeline's name.

    Among several, the latest that a later success of its pipeline has not overtaken, if any is unfinished.
    """
    records = all_runs(workspace)
    if not records:
        raise InputError(f"There are no runs in the workspace {workspace.root}.")
    if wanted and not any(record.pipeline == wanted for record in records):
        matches = [record for record in records if wanted in record.run_id]
        if len(matches) != 1:
            raise InputError(f'"{wanted}" names {len(matches) or "no"} runs. `htsflow runs` lists them.')
        return matches[0]
    records = [record for record in records if wanted in (None, record.pipeline)]
    latest = {record.pipeline: record for record in records}
    unfinished = [r for r in records if r is latest[r.pipeline] and r.status in ("failed", "killed")]
    return (unfinished if unfinished and unfinished_first else records)[-1]


def _read(path: Path) -> RunRecord | None:
    try:
        version = json.loads(text := path.read_bytes())["format_version"]
        if version <= FORMAT_VERSION:
            return RunRecord.model_validate_json(text)
    except (ValueError, KeyError, TypeError):
        print(f"Warning: the run record {path} is damaged, and was skipped.", file=sys.stderr)
        return None
    raise RunError(f"{path} has format {version}, and this htsflow reads up to {FORMAT_VERSION}. Upgrade htsflow.")


def _is_free(lock: FileLock) -> bool:
    try:
        with lock.acquire(timeout=0):
            return True
    except Timeout:
        return False
    except OSError:
        # Nothing can be running in a workspace that cannot be written to.
        return True
