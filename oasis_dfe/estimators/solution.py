"""What a solver returns, and how it becomes an estimator."""

from dataclasses import dataclass

import numpy as np

from oasis_dfe.arrays import FloatArray
from oasis_dfe.estimators.bits import as_digits
from oasis_dfe.estimators.listed import build_alias_table
from oasis_dfe.estimators.lookup import LookupEstimator, build_lookup
from oasis_dfe.targets.states import State


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    weights: FloatArray
    """w(U, b) = q(U)·S(U, b), for every setting of the frame."""
    probabilities: FloatArray
    """q(U), which is 0 for a setting that is not needed."""
    offset: float = 0.0
    objective: float | None = None
    gap: float | None = None


def row_peaks(table: FloatArray) -> FloatArray:
    """Each row's max-norm, without a temporary of the table's size."""
    return np.asarray(np.maximum(table.max(axis=1), -table.min(axis=1)))


def tabulate(
    solution: Solution, born: FloatArray, *, method: str, state: State, axes: FloatArray
) -> LookupEstimator:
    rows = np.flatnonzero(solution.probabilities)
    used = slice(None) if len(rows) == len(born) else rows
    probabilities = solution.probabilities[used]
    return LookupEstimator(
        method=method,
        state=state,
        axes=axes,
        offset=solution.offset,
        objective=solution.objective,
        gap=solution.gap,
        settings=as_digits(rows, len(axes), state.num_qubits),
        **build_alias_table(probabilities),
        **build_lookup(solution.weights[used], probabilities, born[used]),
    )
