"""Haar-random states that a seed names for good."""

import hashlib

import numpy as np

from oasis_dfe.targets.states import DenseState


def haar_state(num_qubits: int, seed: int) -> DenseState:
    """Normalised complex Gaussians, by Box–Muller from a SHAKE-256 stream.

    NumPy's distributions may change between its releases, and a stored seed must not.
    """
    stream = hashlib.shake_256(f"haar:{num_qubits}:{seed}".encode()).digest(16 << num_qubits)
    words = np.frombuffer(stream, "<u8").reshape(2, -1)
    radial, angular = ((words >> 12) + 0.5) / 2**52
    vector = np.sqrt(-np.log(radial)) * np.exp(2j * np.pi * angular)
    return DenseState(vector / np.linalg.norm(vector))
