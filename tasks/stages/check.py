"""Check: read the vintage as a hierarchy, compare it with the last, and make it the latest if it passes."""

from dataclasses import replace
from datetime import datetime

import pandas as pd

from data_lake import vintages
from data_lake.vintages import Vintage
from hts_core.frames.history import read_edition
from hts_core.history.changes import Changes, compare
from hts_core.history.outliers import outlier_notes
from hts_core.pipeline.check import check_conclusion, check_methods, check_models
from hts_core.pipeline.plan import Plan, make_plan
from hts_core.structure import Horizon
from tasks.errors import RunError
from tasks.run import Run, stage
from tasks.stage_records import Output
from tasks.stored import HistoryRef

# By default data is stale when two periods and this much of a publisher's delay have passed since its end.
_USUAL_DELAY_DAYS = 90


class RevisionTooLarge(RunError):
    """History changed by more than `check.max_revision`, and the user has not accepted it."""


@stage
def check(run: Run, ingested: Output) -> Output:
    spec, vintage = run.spec, vintages.get(run.lake, ingested.facts["vintage"])
    log = vintages.accepted(run.lake, spec.name)
    known = [at for at, other in enumerate(log) if other.id == vintage.id]
    # A pinned vintage, or that of a run taken up again, must not displace a later one.
    is_settled = bool(known) and (known[-1] == len(log) - 1 or bool(spec.vintage) or run.record.checked)
    earlier = log[: known[-1]] if is_settled else log
    previous = earlier[-1] if earlier else None

    ref = HistoryRef(run.lake.location, vintage.id, spec.history_rules.model_dump_json())
    inputs = {
        "vintage": vintage.id,
        "previous": previous and previous.id,
        "rules": ref.rules,
        "horizon": spec.horizon,
        "backtest": spec.backtest.model_dump(),
        "temporal": [spec.temporal, spec.temporal_aggregation],
    }
    output = run.cached("check", inputs, lambda: _examine(run, ref, vintage, previous))
    settings = run.settings
    check_methods(ref.load, settings)
    check_conclusion(ref.load, settings)
    check_models(ref.load, settings, plan_of(output).horizon.whole)
    if not is_settled:
        _stop_at_large_revision(run, output)
        vintages.accept(run.lake, spec.name, vintage, run.record.raw)
    run.record.checked = True
    return replace(output, facts={**output.facts, "is_new": not is_settled, "warnings": _staleness(run, output)})


def history_ref(run: Run, checked: Output) -> HistoryRef:
    return HistoryRef(run.lake.location, checked.facts["vintage"], checked.facts["rules"])


def plan_of(checked: Output) -> Plan:
    facts = checked.facts
    return Plan(Horizon(facts["horizon"], tuple(facts["spans"]), facts["is_mean"]), tuple(facts["origins"]))


def identity(checked: Output) -> dict[str, object]:
    """What later stages depend on."""
    return {name: checked.facts[name] for name in ("vintage", "rules", "horizon", "origins", "spans", "is_mean")}


def _examine(run: Run, ref: HistoryRef, vintage: Vintage, previous: Vintage | None) -> Output:
    history = ref.load()
    plan = make_plan(history, run.spec)
    changes = _changes(run, previous, vintage, history.series) if previous else Changes(())
    calendar, nodes = history.calendar, len(history.hierarchy)
    first, last = calendar.show(0), calendar.show(history.periods - 1)
    end, later = calendar.dates(history.periods, 2).tz_localize(None)
    facts = {
        "vintage": vintage.id,
        "rules": ref.rules,
        "horizon": plan.horizon.periods,
        "origins": plan.origins,
        "spans": plan.horizon.spans,
        "is_mean": plan.horizon.is_mean,
        "structure": str(history.hierarchy.structure),
        "nodes": nodes,
        "leaves": len(history.hierarchy.leaves),
        "frequency": calendar.frequency,
        "first_date": first,
        "last_date": last,
        "end": end.isoformat(),
        "period_days": (later - end).days,
        "revision": changes.revision,
        "largest_revisions": changes.largest,
        "notes": [*history.notes, *changes.notes, *outlier_notes(history), *plan.notes],
        "detail": f"{nodes:,} nodes, {calendar.frequency}, {first} to {last}",
    }
    return Output(facts=facts)


def _changes(run: Run, previous: Vintage, vintage: Vintage, leaves: pd.DataFrame) -> Changes:
    if not run.lake.is_intact(previous.file):
        return Changes((f"Not compared with the last vintage, {previous.id}, whose file is missing or damaged.",))
    old, new = (read_edition(vintages.load(run.lake, which)) for which in (previous, vintage))
    return compare(old, new, leaves)


def _stop_at_large_revision(run: Run, output: Output) -> None:
    limit, size = run.spec.check.max_revision, output.facts["revision"]
    if limit is None or size <= limit or run.accept_revision:
        return
    largest = "".join(f"\n  {line}" for line in output.facts["largest_revisions"])
    raise RevisionTooLarge(
        f"The new data revises the history of {run.spec.name} by up to {size:.0%}, and check.max_revision "
        f"allows {limit:.0%}. The last vintage and forecast stand. The largest revisions:{largest}\n"
        "If the new figures are right, repeat the command with --accept-revision. If they are another data set, "
        "give it its own name with --set name=NAME."
    )


def _staleness(run: Run, output: Output) -> list[str]:
    spec, facts = run.spec, output.facts
    days = spec.check.stale_after_days
    if days is None or spec.until or spec.vintage:
        return []
    days = 2 * facts["period_days"] + _USUAL_DELAY_DAYS if days == "auto" else days
    if (datetime.now() - datetime.fromisoformat(facts["end"])).days <= days:
        return []
    return [f"The data is stale: its last period, {facts['last_date']}, ended more than {days} days ago."]
