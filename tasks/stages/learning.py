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
from hts_core.models.fitting import Fits
from hts_core.pipeline.training import Stretch, Workers
from hts_core.reconciliation.learned.learners import EstimatorSpec
from hts_core.reconciliation.learned.training_set import TrainingSet, learn
from hts_core.registry.catalogue import Choice
from hts_core.structure import Horizon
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
    """The regressions of some leaves. `training_set` is the key of the stored arrays, and so a digest of them."""

    lake: str
    training_set: str
    estimator_spec: EstimatorSpec
    start: int
    stop: int
    force: bool

    @property
    def name(self) -> str:
        return f"learn {self.estimator_spec.name} leaves {self.start + 1}-{self.stop}"

    def run(self) -> Output:
        lake = Lake(self.lake)
        inputs = {
            "lesson": self.training_set,
            "recipe": asdict(self.estimator_spec),
            "leaves": [self.start, self.stop],
            "libraries": library_versions(),
        }

        def compute() -> Output:
            with _loading:
                arrays = _last_lesson(self.lake, self.training_set)
            forecasts = learn(_lesson(self.estimator_spec, arrays), slice(self.start, self.stop))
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

    def learn(self, training_set: TrainingSet) -> Matrix:
        lake, force = self.run.lake, "reconcile" in self.run.forced
        arrays = {"past": training_set.past, "future": training_set.future, "targets": training_set.targets}
        if training_set.inputs is not None:
            arrays |= {"indices": training_set.inputs.indices, "indptr": training_set.inputs.indptr}
        key = _save(lake, arrays)
        jobs = [
            LeafBatch(lake.location, key, training_set.estimator_spec, cut.start, cut.stop, force)
            for cut in training_set.batches()
        ]
        return np.vstack([_load(lake, output.files["forecasts"])["forecasts"] for output in self.run.fan_out(jobs)])


def _lesson(estimator_spec: EstimatorSpec, arrays: dict[str, np.ndarray]) -> TrainingSet:
    inputs = None
    if "indices" in arrays:
        marks = np.ones(len(arrays["indices"]), dtype=bool), arrays["indices"], arrays["indptr"]
        inputs = sparse.csr_array(marks, shape=(len(arrays["targets"]), len(arrays["past"])))
    return TrainingSet(estimator_spec, arrays["past"], arrays["future"], arrays["targets"], inputs)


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
