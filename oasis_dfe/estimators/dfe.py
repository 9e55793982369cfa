"""`dfe`, after Flammia and Liu: draw P with probability ⟨P⟩²/d, and score its eigenvalue / ⟨P⟩."""

from dataclasses import dataclass

import numpy as np

from oasis_dfe.arrays import ByteArray, FloatArray, IntArray
from oasis_dfe.estimators.base import ScoreProfile, ScoreTable
from oasis_dfe.estimators.bits import (
    all_bit_strings,
    as_digits,
    corrected_signs,
    parity,
    product_over_qubits,
)
from oasis_dfe.estimators.checks import require_small_table
from oasis_dfe.estimators.listed import ListedEstimator, build_alias_table
from oasis_dfe.estimators.moments import profile_from_moments
from oasis_dfe.estimators.paulis import pauli_expectations
from oasis_dfe.estimators.rounds import BranchedEstimator, Branches
from oasis_dfe.settings import IGNORED, PAULI_AXES
from oasis_dfe.targets.states import State


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DfeEstimator(ListedEstimator, BranchedEstimator):
    expectations: FloatArray

    def branches(self) -> Branches:
        return ungrouped_branches(self.expectations, self.num_qubits)

    def _score(
        self, settings: ByteArray, outcomes: ByteArray, correction: FloatArray | None
    ) -> FloatArray:
        reaches = (1 - self.offset) / self.expectations.take(self.find_rows(settings))
        return reaches[:, None] * parity(outcomes, correction, settings != IGNORED)

    def _score_range(self, correction: FloatArray | None) -> tuple[float, float]:
        reaches = (1 - self.offset) / np.abs(self.expectations)
        if correction is not None:
            largest = np.abs(corrected_signs(correction)).max(axis=1)
            factors = np.column_stack([np.ones_like(largest), largest])
            reaches *= product_over_qubits((self.settings != IGNORED).view(np.uint8), factors)
        return -float(reaches.max()), float(reaches.max())

    def profile(self, depolarizing: float = 0.1) -> ScoreProfile:
        # Every string has the same mean score on the target, so they make one class.
        mean = 1 - self.offset
        square = self.probabilities @ (mean / self.expectations) ** 2
        return profile_from_moments(
            self, depolarizing, probabilities=[1], means=[[mean, 0]], squares=[[square] * 2]
        )

    def table(self) -> ScoreTable:
        require_small_table(self)
        outcomes = np.tile(all_bit_strings(self.num_qubits), (self.num_settings, 1, 1))
        scores = self.score(self.settings, outcomes)
        return ScoreTable(settings=self.settings, probabilities=self.probabilities, scores=scores)


def build_dfe(state: State) -> DfeEstimator:
    strings, expectations = measured_strings(state)
    return DfeEstimator(
        method="dfe",
        state=state,
        axes=PAULI_AXES,
        offset=2.0**-state.num_qubits,
        settings=as_settings(strings, state.num_qubits),
        expectations=expectations,
        **build_alias_table(expectations**2 / (expectations @ expectations)),
    )


def measured_strings(state: State) -> tuple[IntArray, FloatArray]:
    """The target's Pauli strings but the identity, as base-4 numbers, and their expectations."""
    expectations = pauli_expectations(state.amplitudes())
    strings = np.flatnonzero(expectations)[1:]
    return strings, expectations[strings]


def as_settings(strings: IntArray, num_qubits: int) -> ByteArray:
    # Taking 1 away wraps the identity round to IGNORED.
    return as_digits(strings, 4, num_qubits) - np.uint8(1)


def ungrouped_branches(expectations: FloatArray, num_qubits: int) -> Branches:
    return Branches(probabilities=expectations**2 / 2**num_qubits, reaches=1 / np.abs(expectations))
