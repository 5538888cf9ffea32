"""Register a timetable as Prefect deployments, and run their refreshes as they fall due."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from uuid import UUID

from prefect import get_client
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.deployed import refresh
from flows.servers.prefect import PrefectApi
from flows.timetable import Entry
from tasks.errors import RunError
from tasks.recovery import recover
from tasks.workspace import Workspace

POLL_SECONDS = 3


def serve(workspace: Workspace, timetable: Sequence[Entry], api: PrefectApi, say: Callable[[str], None]) -> None:
    recover(workspace)
    asyncio.run(_serve(workspace, timetable, api, say))


async def _serve(workspace: Workspace, timetable: Sequence[Entry], api: PrefectApi, say: Callable[[str], None]) -> None:
    # Schedules stay active while nothing serves them, so that a refresh missed in that time is made up for.
    runner = Runner(name="htsflow", pause_on_shutdown=False, query_seconds=POLL_SECONDS, prefetch_seconds=0)
    for entry in timetable:
        deployment = await runner.aadd_flow(
            refresh,
            name=entry.name,
            description=entry.description or f"Refresh {entry.name}.",
            schedule=Cron(entry.schedule.cron, timezone=entry.schedule.timezone),
            parameters={"source": entry.source, "workspace": str(workspace.root), "settings": entry.assignments},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        times = ", ".join(f"{time:%Y-%m-%d %H:%M}" for time in entry.next_times(3))
        say(f"{entry.name}: next runs at {times} ({entry.schedule.timezone})")
        if await _keep_one_missed(deployment):
            say(f"{entry.name}: a refresh was missed, and starts now.")
    say(f"Prefect: {api.page}\nServing. Press Ctrl-C to stop.")

    serving = asyncio.create_task(runner.start())
    while not (await asyncio.wait([serving], timeout=POLL_SECONDS))[0]:
        if api.server and not api.server.process():
            serving.cancel()
            raise RunError("The Prefect server has stopped, so nothing more can be scheduled.")
    serving.result()


async def _keep_one_missed(deployment: UUID) -> bool:
    """Every overdue refresh would read the same data, so one is enough. Returns whether there is one."""
    async with get_client() as client:
        overdue = await client.get_scheduled_flow_runs_for_deployments([deployment], datetime.now(UTC))
        missed = [run for run in overdue if run.auto_scheduled and not run.run_count]
        for run in missed[:-1]:
            await client.delete_flow_run(run.id)
    return bool(missed)
