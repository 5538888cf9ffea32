"""Stage records, by which a repeated run reuses whatever is unchanged.

A record's key is a digest of the stage, its inputs' content, its settings and the code that it runs.
A record counts only while every file that it names is intact.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from data_lake.errors import LakeError
from data_lake.lake import Lake
from tasks.code_versions import stage_code
from tasks.results import AnyResult

RECORDS = "work/records"
RESULTS = "work/results"
PUBLISHED = "published"


def reuse_or_compute(
    lake: Lake, key: str, kind: type[AnyResult], compute: Callable[[], AnyResult], force: bool = False
) -> AnyResult:
    try:
        if not force and (record := lake.read_record(key)) and all(map(lake.is_intact, record["files"])):
            return kind.model_validate({**record["result"], "computed": False})
    except (LakeError, KeyError, TypeError, ValidationError) as error:
        logging.getLogger(__name__).warning("%s cannot be used, and is computed again: %s", key, error)
    result = compute()
    # Through JSON and back, so that a computed result and a reused one are the same to later stages.
    plain = json.loads(json.dumps(result.model_dump()))
    lake.write_record(key, {"files": result.files, "result": plain})
    return kind.model_validate(plain)


def record_key(stage: str, inputs: Mapping[str, Any]) -> str:
    return f"{RECORDS}/{stage}/{digest_of([inputs, stage_code(stage)])}.json"


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
