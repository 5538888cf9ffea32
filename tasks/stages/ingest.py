"""Ingest: the source's files become a vintage, and their bytes are kept."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from data_lake import vintages
from data_lake.errors import DataError
from data_lake.lake import file_digest
from data_lake.table import RawFile
from data_lake.vintages import Vintage
from hts_core.structure import Structure
from tasks.run import Run, stage
from tasks.side_tables import store_all
from tasks.stage_records import Output

# Where the files come from does not change what they say.
_LOCATIONS = ("path", "base_url")


@stage
def ingest(run: Run) -> Output:
    if run.spec.vintage:
        output = replace(_describe(vintages.find(run.lake, run.spec.name, run.spec.vintage)), computed=False)
    elif run.record.raw and "ingest" not in run.forced:
        output = _from_the_lake(run)
    else:
        output = _from_the_source(run)
    if run.record.vintage is None or "ingest" in run.forced:
        run.record.tables = store_all(run.lake, run.spec, Structure.parse(run.spec.structure).keys)
    run.spec = run.spec.model_copy(update={name: {"stored": key} for name, key in run.record.tables.items()})
    run.record.vintage = output.facts["vintage"]
    return output


def _from_the_source(run: Run) -> Output:
    files = run.spec.open_source().fetch(run.workspace.downloads)
    digests = [file_digest(file.path) for file in files]
    output = _parsed(run, [file.name for file in files], digests, lambda: files)
    run.record.raw = [
        {"name": file.name, "origin": file.origin, "file": run.lake.save_file("raw", file.path, digest)}
        for file, digest in zip(files, digests, strict=True)
    ]
    return output


def _from_the_lake(run: Run) -> Output:
    """A run that is taken up again keeps its own data, whatever the source holds by now."""
    raw = run.record.raw
    with tempfile.TemporaryDirectory() as folder:

        def copies() -> list[RawFile]:
            files = [RawFile(entry["name"], Path(folder, str(n)), entry["origin"]) for n, entry in enumerate(raw)]
            for file, entry in zip(files, raw, strict=True):
                run.lake.copy_out(entry["file"], file.path)
            return files

        return _parsed(run, [entry["name"] for entry in raw], [Path(entry["file"]).name for entry in raw], copies)


def _parsed(run: Run, names: Sequence[str], digests: Sequence[str], files: Callable[[], list[RawFile]]) -> Output:
    keys = Structure.parse(run.spec.structure).keys
    settings = {key: value for key, value in run.spec.source.items() if key not in _LOCATIONS}

    def parse() -> Output:
        raw = files()
        table = run.spec.open_source().parse(raw, keys)
        for file, digest in zip(raw, digests, strict=True):
            if file_digest(file.path) != digest:
                raise DataError(f"{file.name} changed while it was being read. Try again once it is written.")
        return _describe(vintages.store(run.lake, table.frame), table.notes)

    return run.cached("ingest", {"names": names, "digests": digests, "source": settings, "keys": sorted(keys)}, parse)


def _describe(vintage: Vintage, notes: Sequence[str] = ()) -> Output:
    detail = f"{vintage.rows:,} rows, vintage {vintage.id}"
    return Output({"vintage": vintage.file}, {"vintage": vintage.id, "notes": list(notes), "detail": detail})
