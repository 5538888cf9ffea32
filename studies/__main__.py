"""Run the named studies, or all. Exit with 1 if one failed, or else with 2 if one lacked its data."""

import argparse
import os
import pkgutil
import sys
import time
from collections.abc import Callable
from importlib import import_module

import studies
from studies.common import MissingData, StudyError
from studies.table import Table
from studies.tracking import track


def catalogue() -> dict[str, Callable[[], list[Table]]]:
    names = [found.name for found in pkgutil.iter_modules(studies.__path__) if found.name != "__main__"]
    modules = {name: import_module(f"studies.{name}") for name in names}
    return {name: module.tables for name, module in modules.items() if hasattr(module, "tables")}


def main(arguments: list[str] | None = None) -> int:
    known = catalogue()
    parser = argparse.ArgumentParser("python -m studies", description="Rerun the papers' studies.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(known)}")
    parser.add_argument("--shared", metavar="DIR", help="the folder that holds data/; else $HTSFLOW_SHARED")
    parser.add_argument("--workspace", metavar="DIR", help="as for htsflow")
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.names if name not in known]:
        parser.error(f"there is no study {unknown[0]}; choose from {', '.join(known)}")
    folders = {"HTSFLOW_SHARED": given.shared, "HTSFLOW_HOME": given.workspace}
    os.environ.update({name: folder for name, folder in folders.items() if folder})

    statuses = []
    for name in given.names or known:
        print(f"## {name}\n", flush=True)
        started = time.time()
        try:
            tables = known[name]()
        except StudyError as error:
            print(f"{name} {error}\n", file=sys.stderr)
            statuses.append(2 if isinstance(error, MissingData) else 1)
            continue
        print(*(table.markdown() + "\n" for table in tables), sep="\n", flush=True)
        track(name, tables, started)
    return min(statuses, default=0)


if __name__ == "__main__":
    sys.exit(main())
