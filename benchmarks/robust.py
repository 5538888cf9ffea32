"""`huber_mad` and `lad` against statsmodels' RLM and QuantReg, which regress on a dense summing matrix."""

import warnings

import numpy as np

from benchmarks.harness import isolated, show
from benchmarks.mint_shrink import summing_matrix
from benchmarks.reconciling import HEADINGS, Timed, hard_problem, judge_memory, judge_speed, on_both_clocks, ours, row

NODES, SMALL = 2_000, 300
# At 2,000 nodes an iteration of either takes seconds, so both are stopped early: their times are lower bounds.
ITERATIONS = 12


def theirs(nodes: int, method: str, iterations: int) -> Timed:
    import statsmodels.api as sm

    labels, base, _, _ = hard_problem(nodes, 1)
    summing = summing_matrix(labels).astype(float)

    def fit() -> np.ndarray:
        warnings.simplefilter("ignore")
        if method == "lad":
            return sm.QuantReg(base[:, 0], summing).fit(0.5, max_iter=iterations).fittedvalues[:, None]
        model = sm.RLM(base[:, 0], summing, M=sm.robust.norms.HuberT(1.345))
        return model.fit(maxiter=iterations).fittedvalues[:, None]

    return on_both_clocks(fit)


def agreement(method: str, nodes: int, own: np.ndarray, other: np.ndarray) -> str:
    """The losses are compared, since both have many minimisers. Huber's is at the scale of our adjustments."""
    base = hard_problem(nodes, 1)[1]
    threshold = 1.345 * np.median(np.abs(own - base)) / 0.6745

    def loss(forecasts: np.ndarray) -> float:
        sizes = np.abs(forecasts - base)
        clipped = np.minimum(sizes, threshold)
        return float(sizes.sum() if method == "lad" else (clipped * (sizes - clipped / 2)).sum())

    return (
        f"{method}, {len(base):,} nodes: statsmodels' loss is {loss(other) / loss(own):.7f} times ours, "
        f"and the forecasts differ by at most {np.abs(own - other).max() / np.abs(own).max():.1e} of the largest."
    )


def main() -> None:
    for method, peer in {"huber_mad": "RLM", "lad": "QuantReg"}.items():
        sizes = {SMALL: (1_000, "to convergence"), NODES: (ITERATIONS, f"stopped at {ITERATIONS} iterations")}
        rows, checks = [], []
        for nodes, (iterations, how) in sizes.items():
            own, other = isolated(ours, nodes, 1, method, {}), isolated(theirs, nodes, method, iterations, peer=True)
            rows += [row("htsflow", own), row(f"{peer}, {how}", other)]
            checks.append(agreement(method, nodes, own.value.value, other.value.value))
        show(method, HEADINGS, rows)
        print("", *checks, sep="\n")
        judge_speed(f"{method} at {NODES:,} nodes", own, other, 20)
    judge_memory({method: {"nonnegative": True} for method in ("huber_mad", "lad")})


if __name__ == "__main__":
    main()
