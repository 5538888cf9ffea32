"""What each model's kernels cost to compile, once per installation, and to load in every later process."""

import os
import tempfile

from benchmarks.harness import isolated, show, timed

CASES = (("ets",), ("arima",), ("robust_ets",), ("dshw",), ("ets", "arima", "theta", "robust_ets", "mstl"))


def warm(names: tuple[str, ...]) -> tuple[float, float]:
    """CPU seconds, with those of any process that helped, and seconds by the wall."""
    from hts_core.models.warming import warm_up
    from hts_core.registry.catalogue import Choice

    (_, cpu), wall = timed(lambda: timed(lambda: warm_up(list(map(Choice, names))), lambda: sum(os.times()[:4])))
    return cpu, wall


def main() -> None:
    rows = []
    for names in CASES:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["NUMBA_CACHE_DIR"] = folder
            first, later = (isolated(warm, names).value for _ in range(2))
        rows.append([", ".join(names), *(f"{seconds:.1f}" for seconds in (*first, later[0]))])
    headings = ["Models", "First run, CPU", "First run, wall", "Later runs, CPU"]
    show("Seconds before the first fit, the models' imports included", headings, rows)


if __name__ == "__main__":
    main()
