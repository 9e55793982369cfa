"""Exact outcomes of noisy W states of any width, in the settings of every W method."""

import numpy as np
from scipy.stats import binom

from oasis_dfe.settings import Z


def w_mixture(num_qubits, noise, fidelity=0.9):
    """The shares of the W state, one excitation anywhere, all zeros and the fully mixed state.

    These are exact: damping on every qubit only empties a W state, and dephasing only blurs it.
    """
    index, overlap = {
        "dephasing": (1, 1 / num_qubits),
        "damping": (2, 0),
        "depolarizing": (3, 0.5**num_qubits),
    }[noise]
    shares = np.zeros(4)
    shares[index] = (1 - fidelity) / (1 - overlap)
    shares[0] = 1 - shares[index]
    return shares


def measure_w(rng, settings, shares):
    """One shot for each setting, which has X or else Y on a block of qubits and Z on the rest."""
    shots, n = settings.shape
    block = settings != Z
    part = rng.choice(4, shots, p=shares)[:, None]
    excited = (np.arange(n) == rng.integers(n, size=(shots, 1))) & (part <= 1)
    bits = np.where(block | (part == 3), rng.integers(2, size=(shots, n), dtype=np.uint8), excited)
    # A W state on k qubits gives a string with j ones the amplitude (k − 2j)/√(k·2^k).
    sizes = (block & (part == 0) & (excited & block).any(axis=1, keepdims=True)).sum(axis=1)
    for size in np.unique(sizes[sizes > 0]):
        rows, ones = np.flatnonzero(sizes == size), np.arange(size + 1)
        chances = binom.pmf(ones, size, 0.5) * (size - 2 * ones) ** 2 / size
        strings = np.arange(size) < rng.choice(ones, (len(rows), 1), p=chances)
        chosen = bits[rows]
        chosen[block[rows]] = rng.permuted(strings, axis=1).ravel()
        bits[rows] = chosen
    return bits[:, None, :]


def sample_w_scores(estimator, noise, shots, fidelity=0.9):
    """Offset plus score, for shots on a noisy W state."""
    rng = np.random.default_rng(0)
    settings = estimator.draw(rng, shots)
    outcomes = measure_w(rng, settings, w_mixture(estimator.num_qubits, noise, fidelity))
    return estimator.offset + estimator.score(settings, outcomes)[:, 0]
