import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_make_bench_runs_every_benchmark():
    modules = [path.stem for path in (ROOT / "benchmarks").glob("*.py")]
    runnable = [name for name in modules if hasattr(import_module(f"benchmarks.{name}"), "main")]
    [listed] = re.findall(r"^BENCHMARKS \?=((?:.*\\\n)*.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert sorted(listed.replace("\\", "").split()) == sorted(runnable)
