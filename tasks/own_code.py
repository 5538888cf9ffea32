"""A digest of the code behind users' own models, so that an edit to it is never met with stored fits."""

import ast
import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType

from hts_core.registry.catalogue import Choice
from hts_core.registry.custom import is_custom, module_of
from hts_core.registry.models import within

_INSTALLED = ("site-packages", "dist-packages")


def custom_code_digest(models: Sequence[Choice]) -> str:
    sha = hashlib.sha256()
    for name in sorted({inner.name for outer in models for inner in within(outer) if is_custom(inner.name)}):
        for path in _files(module_of(name)):
            sha.update(path.read_bytes())
    return sha.hexdigest()


def _files(module: ModuleType) -> list[Path]:
    """The module's whole package, and for one that is not installed, what it imports from the same folder."""
    if not getattr(module, "__file__", None):
        return []
    path = Path(str(module.__file__))
    root = path.parents[module.__name__.count(".") + (path.stem == "__init__")]
    found, names = {path}, [module.__name__.partition(".")[0]]
    for name in names:
        for file in [*root.glob(f"{name}.py"), *(root / name).rglob("*.py")]:
            found.add(file)
            if root.name not in _INSTALLED:
                names += sorted(set(_imported(file)) - set(names))
    return sorted(found)


def _imported(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
