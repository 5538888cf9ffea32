"""Stage records, by which a repeated run reuses whatever is unchanged.

A record's key is a digest of the stage, its inputs' content, its settings and the code. A record counts
only while every file that it names is intact.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import data_lake
import hts_core
import tasks
from data_lake.errors import LakeError
from data_lake.lake import Lake

RECORDS = "work/records"
RESULTS = "work/results"
PUBLISHED = "published"
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "statsmodels", "scikit-learn")


@dataclass(frozen=True)
class Output:
    """What a stage hands on: keys of files in the lake, and small facts that fit in JSON."""

    files: dict[str, str] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    computed: bool = True


def reuse_or_compute(
    lake: Lake, stage: str, inputs: Mapping[str, Any], compute: Callable[[], Output], force: bool = False
) -> Output:
    key = record_key(stage, inputs)
    if not force and (found := _stored(lake, key)):
        return found
    output = compute()
    # Through JSON and back, so that a computed result and a reused one are the same to later stages.
    facts = json.loads(json.dumps(output.facts))
    lake.write_record(key, {"files": output.files, "facts": facts})
    return Output(output.files, facts, output.computed)


def record_key(stage: str, inputs: Mapping[str, Any]) -> str:
    return f"{RECORDS}/{stage}/{digest_of([inputs, code_version()])}.json"


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _stored(lake: Lake, key: str) -> Output | None:
    try:
        record = lake.read_record(key)
        if record and all(map(lake.is_intact, record["files"].values())):
            return Output(record["files"], record["facts"], computed=False)
    except (LakeError, KeyError, TypeError):
        pass
    return None


@cache
def code_version() -> str:
    """A digest of the code that computes results, and of the numerical libraries under it."""
    sha = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for package in (hts_core, data_lake, tasks):
        for path in sorted(Path(str(package.__file__)).parent.rglob("*")):
            if path.suffix in (".py", ".html", ".js", ".css"):
                sha.update(path.read_bytes())
    return sha.hexdigest()[:16]
