"""The fits of the learned methods, in batches that are fanned out and stored one by one, like base fits."""

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from itertools import islice

import numpy as np
from scipy import sparse

from data_lake.lake import Lake
from hts_core.arrays import Matrix
from hts_core.horizon import Horizon
from hts_core.models.fitting import Fits
from hts_core.reconciliation.learned.learners import Recipe
from hts_core.reconciliation.learned.lesson import Lesson, learn
from hts_core.registry.catalogue import Choice
from hts_core.steps.training import Stretch, Workers
from tasks.run import Run
from tasks.stage_records import RESULTS, Output, reuse_or_compute
from tasks.stages.fit import Batch, batches_of
from tasks.stored_fits import load_fits

_LIBRARIES = ("clarabel", "xgboost", "xgboost-cpu", "lightgbm")
_loading = threading.Lock()


@cache
def library_versions() -> dict[str, str]:
    """Of what only some methods use, and the version of the code therefore leaves out."""
    found = {}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


class RowBatch(Batch):
    """Base fits that give training rows."""

    @property
    def name(self) -> str:
        return f"rows {self.model.label} periods {self.since + 1}-{self.origins[0]} nodes {self.start + 1}-{self.stop}"


@dataclass(frozen=True)
class LeafBatch:
    """The regressions of some leaves. `lesson` is the key of the stored arrays, and so a digest of them."""

    lake: str
    lesson: str
    recipe: Recipe
    start: int
    stop: int
    force: bool

    @property
    def name(self) -> str:
        return f"learn {self.recipe.name} leaves {self.start + 1}-{self.stop}"

    def run(self) -> Output:
        lake = Lake(self.lake)
        inputs = {
            "lesson": self.lesson,
            "recipe": asdict(self.recipe),
            "leaves": [self.start, self.stop],
            "libraries": library_versions(),
        }

        def compute() -> Output:
            with _loading:
                arrays = _last_lesson(self.lake, self.lesson)
            forecasts = learn(_lesson(self.recipe, arrays), slice(self.start, self.stop))
            return Output({"forecasts": _save(lake, {"forecasts": forecasts})})

        return reuse_or_compute(lake, "leaves", inputs, compute, self.force)


@dataclass(frozen=True, eq=False)
class FannedOut(Workers):
    """Each batch loads the regressors for itself."""

    run: Run
    checked: Output

    def fit(self, model: Choice, stretches: Sequence[Stretch]) -> Iterator[Fits]:
        groups = [
            [
                RowBatch(**vars(replace(batch, since=start)))
                for batch in batches_of(self.run, self.checked, model, (origin,), Horizon(1))
            ]
            for start, origin in stretches
        ]
        outputs = iter(list(self.run.fan_out([batch for group in groups for batch in group])))
        for group, (_, origin) in zip(groups, stretches, strict=True):
            yield load_fits(self.run.lake, [output.files[str(origin)] for output in islice(outputs, len(group))])

    def learn(self, lesson: Lesson) -> Matrix:
        lake, force = self.run.lake, "reconcile" in self.run.forced
        arrays = {"past": lesson.past, "future": lesson.future, "targets": lesson.targets}
        if lesson.inputs is not None:
            arrays |= {"indices": lesson.inputs.indices, "indptr": lesson.inputs.indptr}
        key = _save(lake, arrays)
        jobs = [LeafBatch(lake.location, key, lesson.recipe, cut.start, cut.stop, force) for cut in lesson.batches()]
        return np.vstack([_load(lake, output.files["forecasts"])["forecasts"] for output in self.run.fan_out(jobs)])


def _lesson(recipe: Recipe, arrays: dict[str, np.ndarray]) -> Lesson:
    inputs = None
    if "indices" in arrays:
        marks = np.ones(len(arrays["indices"]), dtype=bool), arrays["indices"], arrays["indptr"]
        inputs = sparse.csr_array(marks, shape=(len(arrays["targets"]), len(arrays["past"])))
    return Lesson(recipe, arrays["past"], arrays["future"], arrays["targets"], inputs)


def _save(lake: Lake, arrays: dict[str, np.ndarray]) -> str:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return lake.save(RESULTS, buffer.getvalue(), ".npz")


def _load(lake: Lake, key: str) -> dict[str, np.ndarray]:
    return dict(np.load(io.BytesIO(lake.read(key))))


@lru_cache(maxsize=1)
def _last_lesson(location: str, key: str) -> dict[str, np.ndarray]:
    """Each process keeps the arrays that all batches of an origin share."""
    return _load(Lake(location), key)
