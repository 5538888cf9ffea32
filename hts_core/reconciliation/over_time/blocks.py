"""Covariances across series that hold in every block of a span, with none between blocks."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hts_core.arrays import ratio
from hts_core.reconciliation.covariance import ErrorSample, shrunk_covariance
from hts_core.reconciliation.optimum import optimum
from hts_core.reconciliation.over_time.errors import CycleErrors
from hts_core.reconciliation.problem import Problem, Solution
from hts_core.reconciliation.solvers.program import DiagonalPlusLowRank


def block_shrink(problem: Problem) -> Solution:
    """For each span, the shrunk covariance across series of its errors in all blocks (Di Fonzo and Girolimetto)."""
    errors, found, weights = CycleErrors.of(problem), [], []
    residuals = problem.need_residuals()
    is_known = ~np.isnan(errors.by_series(residuals[:, ~np.isnan(residuals).all(axis=0)]))
    for _, blocks in errors.spans:
        counts = errors.counts[:, blocks]
        shares = np.sqrt(ratio(counts, counts.sum(axis=1, keepdims=True), 0.0))
        # Each block's errors were scaled by their own number, and are now scaled by that of the whole span.
        pooled = errors.by_series(errors.sample.factor)[:, blocks] * shares[:, :, None]
        factor = pooled[:, is_known[:, blocks].any(axis=0)]
        assumed = np.where(counts.any(axis=1), 0.0, errors.by_block[:, blocks].mean(axis=1))
        covariance, weight = shrunk_covariance(ErrorSample(factor, assumed, []))
        found.append(covariance)
        weights.append(weight)
    diagnostics = {"lambda": weights[-1], "lambda_by_span": weights}
    return optimum(problem, in_every_block(problem, found)).solution(errors.notes, diagnostics)


def in_every_block(problem: Problem, by_span: Sequence[DiagonalPlusLowRank]) -> DiagonalPlusLowRank:
    """From a covariance of the series for each span that has blocks. What must stay zero gets no variance."""
    cycle, active = problem.hierarchy.cycle, (problem.sizes > 0).astype(float)
    if not cycle.is_temporal:
        return DiagonalPlusLowRank(by_span[0].diagonal * active, by_span[0].factor * active[:, None])
    diagonal, factors = np.empty((len(problem.hierarchy.across), len(cycle))), []
    for span, covariance in zip(np.unique(cycle.span)[::-1].tolist(), by_span, strict=True):
        factor, blocks = covariance.factor, cycle.columns(span)
        if factor.shape[1] > len(factor):
            factor = np.transpose(np.linalg.qr(factor.T, mode="r"))
        diagonal[:, blocks] = covariance.diagonal[:, None]
        factors.append(sparse.kron(sparse.csr_array(factor), sparse.eye_array(len(cycle), format="csc")[:, blocks]))
    joined = sparse.diags_array(active) @ sparse.hstack(factors, format="csr")
    return DiagonalPlusLowRank.of_sparse(diagonal.reshape(-1) * active, joined, is_local=False)
