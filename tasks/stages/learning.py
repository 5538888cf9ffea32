"""The fits of the learned methods, in batches that are fanned out and stored one by one, like base fits."""

import hashlib
import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from itertools import islice

import numpy as np
from scipy import sparse

from data_lake.lake import Lake
from hts_core.arrays import Matrix
from hts_core.choices import Choice
from hts_core.models.fitting import Fits, batches
from hts_core.reconciliation.learned.learners import Recipe
from hts_core.reconciliation.learned.lesson import Lesson, learn
from hts_core.steps.training import Span, Workers, fit_span, window_of
from tasks.run import Run
from tasks.stage_records import RESULTS, Output, reuse_or_compute
from tasks.stored import HistoryRef, load_fits, save_fits

_LIBRARIES = ("clarabel", "scikit-learn", "xgboost", "xgboost-cpu", "lightgbm")
_loading = threading.Lock()


@cache
def library_versions() -> dict[str, str]:
    """Of what only some methods use, and the version of the code therefore leaves out."""
    found = {}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


@dataclass(frozen=True)
class RowBatch:
    """Base fits of some nodes that give training rows."""

    history: HistoryRef
    model: Choice
    span: Span
    start: int
    stop: int
    force: bool

    @property
    def name(self) -> str:
        return f"rows {self.model.label} periods {self.span[0] + 1}-{self.span[1]} nodes {self.start + 1}-{self.stop}"

    def run(self) -> Output:
        lake, history, nodes = Lake(self.history.lake), self.history.load(), slice(self.start, self.stop)
        window = window_of(history, self.span, nodes)
        numbers = hashlib.sha256(window.values.tobytes() + window.reported.tobytes()).hexdigest()
        inputs = {
            "window": [numbers, window.values.shape, str(history.calendar), self.history.rules],
            "model": self.model.label,
        }

        def compute() -> Output:
            return Output({"fits": save_fits(lake, fit_span(history, self.model, self.span, nodes))})

        return reuse_or_compute(lake, "rows", inputs, compute, self.force)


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
    run: Run
    ref: HistoryRef

    def fit(self, model: Choice, spans: Sequence[Span]) -> Iterator[Fits]:
        cuts = [batches(len(self.history.hierarchy), origin) for _, origin in spans]
        jobs = [
            RowBatch(self.ref, model, span, nodes.start, nodes.stop, "fit" in self.run.forced)
            for span, slices in zip(spans, cuts, strict=True)
            for nodes in slices
        ]
        outputs = self.run.fan_out(jobs)
        for slices in cuts:
            yield load_fits(self.run.lake, [output.files["fits"] for output in islice(outputs, len(slices))])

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
