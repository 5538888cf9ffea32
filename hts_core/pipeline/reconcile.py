"""From the fits at each origin to every candidate's forecasts."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Protocol

import numpy as np

from hts_core.arrays import Matrix
from hts_core.config import Settings
from hts_core.frames.covariance import read_covariance
from hts_core.history import History
from hts_core.models.fitting import Fits
from hts_core.pipeline.constraints import Constraints
from hts_core.pipeline.plan import Plan
from hts_core.pipeline.training import ModelRows, Workers
from hts_core.reconciliation.problem import Problem
from hts_core.reconciliation.solve import Coherent, solve
from hts_core.registry.catalogue import Choice
from hts_core.registry.methods import BASE, METHODS, Candidate
from hts_core.temporal.fitting import SpanFits
from hts_core.temporal.solving import TemporalProblem, solve_spans, summed


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each candidate's forecasts (origins x nodes x `Plan.horizon`), and its diagnostics at the last origin."""

    forecasts: Mapping[Candidate, Matrix]
    diagnostics: Mapping[Candidate, Mapping[str, Any]]

    @property
    def notes(self) -> list[str]:
        """Each note once, after the models and methods that it concerns, unless those are all of them."""
        concerned: dict[str, list[Candidate]] = {}
        for candidate, diagnostics in self.diagnostics.items():
            for note in diagnostics["notes"]:
                concerned.setdefault(note, []).append(candidate)
        all_models, all_methods = _models_and_methods(self.diagnostics)
        notes = []
        for note, candidates in concerned.items():
            models, methods = _models_and_methods(candidates)
            names = models if len(models) < len(all_models) else []
            names += methods if len(methods) < len(all_methods) else []
            notes.append(f"{', '.join(names)}: {note}" if names else note)
        return notes


class FitsAt(Protocol):
    def __call__(self, model: Choice, origin: int, span: int = 1, /) -> Fits:
        """A span above 1 is asked for only at the first of the origins that share a fit."""


def reconcile_origins(
    history: History, plan: Plan, settings: Settings, fits_at: FitsAt, workers: Workers | None = None
) -> Candidates:
    """Reconcile every model by every method at every origin, with only what was known there."""
    hierarchy, workers, horizon = history.hierarchy, workers or Workers(history, {}), plan.horizon.whole
    constraints = Constraints(history, plan.horizon, settings)
    covariance = read_covariance(hierarchy, settings.covariance)
    one_step: dict[str, dict[int, Matrix]] = {}

    def problem_at(model: Choice, origin: int) -> Problem:
        """Of the single periods, with the bounds of all spans."""
        fits, problem = fits_at(model, origin), constraints.on_whole_cycles(origin)
        rows = ModelRows(workers, model, problem.need_history(), fits.residuals, one_step.setdefault(model.label, {}))
        return replace(problem, base=fits.forecasts, residuals=fits.residuals, covariance=covariance, trainer=rows)

    methods, kept = settings.method_choices, plan.horizon.in_whole
    names, shape = [BASE, *(method.label for method in methods)], (len(plan.origins), len(hierarchy), len(kept))
    forecasts = {(model.label, name): np.empty(shape) for model in settings.model_choices for name in names}
    diagnostics, unused = {}, constraints.notes()
    for group, model in product(plan.groups(settings.backtest), settings.model_choices):
        problems = (problem_at(model, origin) for origin in group)
        if horizon.is_temporal:
            fits = SpanFits(horizon, {span: fits_at(model, group[0], span) for span in horizon.spans})
            found = _over_spans(problems, fits, methods)
        else:
            found = ([Coherent(one.base, {}), *(solve(one, method) for method in methods)] for one in problems)
        for origin, results in zip(group, found, strict=True):
            for name, coherent in zip(names, results, strict=True):
                forecasts[model.label, name][plan.origins.index(origin)] = coherent.forecasts[:, kept]
                if name != BASE:
                    notes = [*coherent.diagnostics["notes"], *unused]
                    diagnostics[model.label, name] = {**coherent.diagnostics, "notes": notes}
    return Candidates(forecasts, diagnostics)


def _over_spans(problems: Iterable[Problem], fits: SpanFits, methods: Sequence[Choice]) -> Iterator[Sequence[Coherent]]:
    """At each origin, the base forecasts and each method's. The covariance is estimated where the models are."""
    errors, joint = fits.cycle_errors(), list[TemporalProblem]()
    per_period = [method for method in methods if not METHODS.entry(method.name).spans]
    bases, sums = [], {method.label: list[Coherent]() for method in per_period}
    for number, problem in enumerate(problems):
        bases.append(Coherent(fits.forecasts(number, problem.base), {}))
        given = replace(problem, base=bases[-1].forecasts, residuals=None if joint else errors, trainer=None)
        joint.append(TemporalProblem.of(given, fits.horizon))
        for method in per_period:
            sums[method.label].append(summed(problem, fits.horizon, method))
    return zip(bases, *(sums.get(method.label) or solve_spans(joint, method) for method in methods), strict=True)


def _models_and_methods(candidates: Collection[Candidate]) -> tuple[list[str], list[str]]:
    models, methods = [model for model, _ in candidates], [method for _, method in candidates]
    return list(dict.fromkeys(models)), list(dict.fromkeys(methods))
