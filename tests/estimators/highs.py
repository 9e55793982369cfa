"""The paper's LP written out as a sparse matrix and given to HiGHS: the solver's oracle."""

import time
from functools import reduce

import numpy as np
from qiskit.quantum_info import Statevector, pauli_basis
from scipy import sparse
from scipy.optimize import linprog

from oasis_dfe.settings import PAULI_AXES


def solve_with_highs(state, axes=PAULI_AXES):
    """The optimum, and the seconds that HiGHS took."""
    n, count = state.num_qubits, len(axes)
    # One qubit's tr(P·projector), with P in the order I, X, Y, Z and columns by axis and outcome.
    factor = np.vstack([np.ones(2 * count), np.kron(np.transpose(axes), [1, -1])])
    equalities = reduce(sparse.kron, [sparse.csr_array(factor)] * n)
    vector = Statevector(state.amplitudes())
    expectations = [vector.expectation_value(pauli).real for pauli in pauli_basis(n)]

    setting_of = reduce(sparse.kron, [sparse.csr_array(np.kron(np.eye(count), [[1], [1]]))] * n)
    weights, settings = setting_of.shape
    each = sparse.eye_array(weights)
    start = time.perf_counter()
    result = linprog(
        np.append(np.zeros(weights), np.ones(settings)),
        A_ub=sparse.block_array([[each, -setting_of], [-each, -setting_of]]),
        b_ub=np.zeros(2 * weights),
        A_eq=sparse.hstack([equalities, sparse.csr_array((4**n, settings))]),
        b_eq=expectations,
        bounds=(None, None),
        method="highs-ipm",  # At five qubits it is ten times as fast as the simplex method.
    )
    assert result.success, result.message
    return result.fun, time.perf_counter() - start
