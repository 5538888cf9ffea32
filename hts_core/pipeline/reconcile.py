"""Reconcile: every model's forecasts by every method, at every origin, with only what was known there."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from hts_core.arrays import Matrix
from hts_core.config import Settings
from hts_core.frames.covariance import read_covariance
from hts_core.history import History
from hts_core.pipeline.constraints import Constraints
from hts_core.pipeline.executor import Executor
from hts_core.pipeline.fit import BaseFits
from hts_core.pipeline.plan import Plan
from hts_core.pipeline.training import ModelRows
from hts_core.reconciliation.problem import Problem
from hts_core.reconciliation.solve import Coherent, solve
from hts_core.registry.catalogue import Choice
from hts_core.registry.methods import BASE, Candidate
from hts_core.temporal.fitting import SpanFits
from hts_core.temporal.solving import solve_origins


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each candidate's forecasts (origins x nodes x `Plan.horizon`), and its diagnostics at the last origin."""

    forecasts: Mapping[Candidate, Matrix]
    diagnostics: Mapping[Candidate, dict[str, Any]]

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


def reconcile_fits(history: History, plan: Plan, settings: Settings, fits: BaseFits, executor: Executor) -> Candidates:
    hierarchy, horizon = history.hierarchy, plan.horizon.whole
    constraints = Constraints(history, plan.horizon, settings)
    covariance = read_covariance(hierarchy, settings.covariance)
    one_step: dict[str, dict[int, Matrix]] = {}

    def problem_at(model: Choice, origin: int) -> Problem:
        """Of the single periods, with the bounds of all spans."""
        own, problem = fits.at(model.label, origin), constraints.on_whole_cycles(origin)
        past = problem.need_history()
        rows = ModelRows(history, executor, model, past, own.residuals, one_step.setdefault(model.label, {}))
        return replace(problem, base=own.forecasts, residuals=own.residuals, covariance=covariance, trainer=rows)

    methods, kept = settings.method_choices, plan.horizon.in_whole
    names, shape = [BASE, *(method.label for method in methods)], (len(plan.origins), len(hierarchy), len(kept))
    forecasts = {(model.label, name): np.empty(shape) for model in settings.model_choices for name in names}
    diagnostics, unused = {}, constraints.notes()
    rounds = list(product(plan.groups, settings.model_choices))
    for done, (group, model) in enumerate(rounds):
        executor.progress(done, len(rounds))
        problems = (problem_at(model, origin) for origin in group)
        if horizon.is_temporal:
            by_span = {span: fits.at(model.label, group[0], span) for span in horizon.spans}
            found = solve_origins(problems, SpanFits(horizon, by_span), methods)
        else:
            found = ([Coherent(one.base, {}), *(solve(one, method) for method in methods)] for one in problems)
        for origin, results in zip(group, found, strict=True):
            for name, coherent in zip(names, results, strict=True):
                forecasts[model.label, name][plan.origins.index(origin)] = coherent.forecasts[:, kept]
                if name != BASE:
                    notes = [*coherent.diagnostics["notes"], *unused]
                    diagnostics[model.label, name] = {**coherent.diagnostics, "notes": notes}
    return Candidates(forecasts, diagnostics)


def _models_and_methods(candidates: Collection[Candidate]) -> tuple[list[str], list[str]]:
    models, methods = [model for model, _ in candidates], [method for _, method in candidates]
    return list(dict.fromkeys(models)), list(dict.fromkeys(methods))
