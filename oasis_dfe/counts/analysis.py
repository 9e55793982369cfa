"""A fidelity and its interval from Pauli counts whose settings and shots were fixed in advance."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_dfe.counts import dense
from oasis_dfe.counts.calibration import Calibration
from oasis_dfe.counts.files import read_counts_file
from oasis_dfe.counts.histograms import is_number
from oasis_dfe.counts.measured import MeasuredCounts
from oasis_dfe.counts.pairs import PairWeights
from oasis_dfe.counts.parse import parse_counts, parse_readout
from oasis_dfe.counts.stabilizer import StabilizerWeights
from oasis_dfe.counts.w import WWeights
from oasis_dfe.counts.weights import Weights
from oasis_dfe.errors import InputError
from oasis_dfe.settings import IGNORED, PAULI_AXES
from oasis_dfe.statistics.diagnosis import Diagnosis, diagnose
from oasis_dfe.statistics.estimate import Estimate
from oasis_dfe.statistics.tally import tally_shots
from oasis_dfe.targets.parse import as_target
from oasis_dfe.targets.states import BellPairs, State, WState


@dataclass(frozen=True, kw_only=True)
class Analysis:
    estimate: Estimate
    mitigated: Estimate | None
    """Corrected for readout, if a calibration was given."""
    diagnosis: Diagnosis | None
    shots_used: int
    settings_used: tuple[str, ...]
    settings_unused: tuple[str, ...]
    """Those that have no weight. Both lists are in the bit order of the counts."""


def analyze(
    target: Any,
    counts: Mapping[str, Mapping[Any, float]] | str | os.PathLike[str],
    *,
    bit_order: str | None = None,
    shots: int | Mapping[str, int] | None = None,
    readout: Any = None,
    confidence: float = 0.95,
) -> Analysis:
    """Estimate the fidelity with `target` from histograms by setting, or from a file of them.

    `bit_order` is "qiskit" (the default) or "q0-first". `shots` scales probabilities. `readout`
    holds flip probabilities or calibration counts. Arguments override what a file states.

    >>> counts = {"XX": {"00": 946, "01": 78}, "YY": {"00": 81, "01": 943}}
    >>> counts["ZZ"] = {"00": 956, "01": 68}
    >>> round(analyze("ghz:2", counts).estimate.fidelity, 3)
    0.889
    """
    state = as_target(target).state
    is_file = isinstance(counts, str | os.PathLike)
    fields = read_counts_file(counts) if is_file else {"counts": counts}  # type: ignore[arg-type]
    given = {"bit_order": bit_order, "shots": shots, "readout": readout}
    fields |= {name: value for name, value in given.items() if value is not None}
    order, width = fields.get("bit_order", "qiskit"), state.num_qubits
    measured = parse_counts(fields["counts"], width, bit_order=order, shots=fields.get("shots"))
    calibration = None
    if "readout" in fields:
        calibration = parse_readout(fields["readout"], width, bit_order=order)
    return analyze_counts(state, measured, readout=calibration, confidence=confidence)


def require_determined(state: State, counts: MeasuredCounts) -> None:
    """Raise an `InputError` that names the missing settings, unless the fidelity follows."""
    if counts.design.num_qubits != state.num_qubits:
        raise InputError(
            f"The counts are of {counts.design.num_qubits} qubits, but the target has "
            f"{state.num_qubits}.",
            field="counts",
        )
    weights_for(state).require_determined(state, counts.design)


def analyze_counts(
    state: State,
    counts: MeasuredCounts,
    *,
    readout: Calibration | None = None,
    confidence: float = 0.95,
) -> Analysis:
    if not is_number(confidence) or not 0 < confidence < 1:
        raise InputError(
            f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r:.80}.",
            field="confidence",
        )
    require_determined(state, counts)
    design = counts.design
    weights = weights_for(state)(state, design)
    estimate = weights.estimate(counts, confidence)
    reach = (weights.strata.high - weights.strata.low) / design.shots
    is_used = reach > 1e-12 * reach.max()
    return Analysis(
        estimate=estimate,
        mitigated=weights.estimate(counts, confidence, readout) if readout else None,
        diagnosis=_diagnose(state, counts, estimate),
        shots_used=int(design.shots[is_used].sum()),
        settings_used=tuple(design.spell(design.settings[is_used])),
        settings_unused=tuple(design.spell(design.settings[~is_used])),
    )


def weights_for(state: State) -> type[Weights]:
    if isinstance(state, BellPairs):
        return PairWeights
    if state.stabilizer_generators() is not None:
        return StabilizerWeights
    if isinstance(state, WState) and state.num_qubits > dense.MAX_QUBITS:
        return WWeights
    return dense.DenseWeights


def _diagnose(state: State, counts: MeasuredCounts, estimate: Estimate) -> Diagnosis | None:
    # A job measures an ignored qubit along Z. Here its axis is unknown, so it gets no Pauli's code.
    settings = np.where(counts.design.settings == IGNORED, len(PAULI_AXES), counts.design.settings)
    rows, outcomes = settings[counts.row_settings], counts.outcomes[:, None]
    return diagnose(state, tally_shots(state, rows, outcomes, repeats=counts.counts), estimate)
