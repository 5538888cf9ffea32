"""What each model's kernels cost to compile, once per installation, and to load in every later process."""

import os
import tempfile
import time

from benchmarks.harness import isolated, show, timed

CASES = (("ets",), ("arima",), ("robust_ets",), ("dshw",), ("ets", "arima"))


def warm(names: tuple[str, ...]) -> float:
    from hts_core.choices import Choice
    from hts_core.models.fitting import warm_up

    return timed(lambda: warm_up([Choice(name) for name in names]), time.process_time)[1]


def main() -> None:
    rows = []
    for names in CASES:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["NUMBA_CACHE_DIR"] = folder
            rows.append([", ".join(names), *(f"{isolated(warm, names).value:.1f}" for _ in range(2))])
    show("CPU seconds before the first fit, imports included", ["Models", "First run", "Later runs"], rows)


if __name__ == "__main__":
    main()
