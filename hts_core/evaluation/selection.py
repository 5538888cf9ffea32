"""The rule: publish the safe candidate, unless another has beaten it by more than chance explains."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Matrix, Vector
from hts_core.config import BLEND, Publish
from hts_core.errors import counted
from hts_core.evaluation.actuals import Actuals
from hts_core.evaluation.candidates import CandidateSet
from hts_core.evaluation.evidence import Comparison, Evidence
from hts_core.history.origins import BacktestIndex
from hts_core.registry.methods import Candidate

AUTO = "auto"
# A backtest of one horizon cannot see how much a lead varies from one horizon to the next. This stands in for it.
_UNSEEN_STD = 0.05
# A blend is hard to beat, and so gets more benefit of the doubt than whatever a user named first.
_STANDARD_ERRORS_OVER_A_BLEND, _STANDARD_ERRORS = 2.0, 1.0


@dataclass(frozen=True)
class Decision:
    """What is published, and why. `models` and `methods` are what it is the mean of; one each unless a blend.

    `scored_as` names the rows of the accuracy table that tell how good it is. Where the backtest made the
    choice, these are `auto`'s, which at each origin chose from the errors known by then.
    """

    model: str
    method: str
    models: tuple[str, ...]
    methods: tuple[str, ...]
    reason: str
    scored_as: Candidate
    metric: str = "rmse"


def needed_gain(evidence: Evidence, safe: Candidate) -> float:
    """The largest gain over the `safe` candidate that chance would explain."""
    error = np.hypot(evidence.std, _UNSEEN_STD) / np.sqrt(evidence.horizons)
    return (_STANDARD_ERRORS_OVER_A_BLEND if BLEND in safe else _STANDARD_ERRORS) * float(error)


def choose(
    candidates: CandidateSet,
    publish: Publish,
    forecasts: Mapping[Candidate, Matrix],
    index: BacktestIndex,
    actuals: Actuals | None,
    weights: Vector,
    end: int,
) -> tuple[list[Candidate], Decision]:
    """The pick at each origin of the backtest and at the `end` of the history, and the account of the last."""
    safe, *others = candidates.options
    origins = [*index.origins, end]
    evidence: dict[Candidate, list[Evidence | None]] = {}
    if others and actuals is not None:
        comparison = Comparison(index, actuals, forecasts[safe][:-1], publish.metric, weights)
        evidence = {other: comparison.over_time(forecasts[other][:-1], origins) for other in others}

    picks = []
    for at in range(len(origins)):
        known = {other: found for other in evidence if (found := evidence[other][at])}
        clear = [other for other, found in known.items() if found.gain > needed_gain(found, safe)]
        # Among those that are clearly better, rounding must not decide.
        picks.append(max(clear, key=lambda other: round(known[other].gain, 9), default=safe))

    model, method = pick = picks[-1]
    reason = _reason(candidates, publish, pick, known, len(index.origins))
    members = candidates.models.members(model), candidates.methods.members(method)
    return picks, Decision(model, method, *members, reason, (AUTO, AUTO) if evidence else pick, publish.metric)


def _reason(
    candidates: CandidateSet, publish: Publish, pick: Candidate, known: Mapping[Candidate, Evidence], origins: int
) -> str:
    safe, *others = candidates.options
    if not others:
        is_pinned = publish.model is not None or publish.method is not None
        return "The settings pin this choice." if is_pinned else "It is the only candidate."
    role = "the safe default" if BLEND in safe else "the first that was named"
    if not known:
        why = "the backtest has no errors that could tell" if origins else "there is no backtest to tell"
        return f"It is {role}, and {why} whether another candidate is better."
    over, metric = f"Over {counted(origins, 'backtest origin')}", publish.metric.upper()
    best = pick if pick != safe else max(known, key=lambda other: round(known[other].gain, 9))
    gain, needed = (-np.expm1(-value) for value in (known[best].gain, needed_gain(known[best], safe)))
    if pick != safe:
        return (
            f"{over} its {metric} was {gain:.1%} lower than that of {' + '.join(safe)}, {role}. "
            f"Chance would explain a lead of up to {needed:.1%}."
        )
    if gain < 5e-4:
        return f"It is {role}. {over} no other candidate had a lower {metric}."
    return (
        f"It is {role}. {over} the {metric} of {' + '.join(best)} was {gain:.1%} lower, "
        f"but chance would explain a lead of up to {needed:.1%}."
    )
