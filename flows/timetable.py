"""What `htsflow schedule` is asked to serve, checked before any server starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

from cronsim import CronSim

from flows.specs import load_spec
from hts_core.errors import InputError
from tasks.spec import Schedule


@dataclass(frozen=True)
class Entry:
    """`source` and `assignments` are read anew at each refresh, so an edited spec needs no restart."""

    name: str
    description: str | None
    schedule: Schedule
    source: str
    assignments: list[str]

    def next_times(self, count: int) -> list[datetime]:
        return list(islice(CronSim(self.schedule.cron, datetime.now(ZoneInfo(self.schedule.timezone))), count))


def read_timetable(sources: Sequence[str], assignments: list[str]) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for source in sources:
        spec = load_spec(source, assignments=assignments)
        if spec.schedule is None:
            raise InputError(
                f'{source} has no schedule. Add a line such as: schedule: {{cron: "0 6 5 * *", timezone: UTC}}'
            )
        if spec.name in entries:
            raise InputError(f'Two specs have the name "{spec.name}". Give each pipeline its own.')
        where = str(Path(source).absolute()) if Path(source).is_file() else source
        entries[spec.name] = Entry(spec.name, spec.description, spec.schedule, where, assignments)
    return list(entries.values())
