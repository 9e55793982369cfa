"""A run's batches as plain text, and back again."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from oasis_dfe.arrays import FloatArray, Json
from oasis_dfe.batch import Batch, BatchLimits, BatchResult
from oasis_dfe.errors import InputError
from oasis_dfe.estimators.base import Estimator
from oasis_dfe.run.fidelity_run import FidelityRun
from oasis_dfe.run.options import RunOptions
from oasis_dfe.run.progress import Progress
from oasis_dfe.settings import (
    as_measured,
    format_outcomes,
    format_settings,
    parse_outcomes,
    parse_settings,
)

Measured = tuple[Batch, BatchResult]


def merge_counts(batches: Iterable[Measured]) -> dict[str, dict[str, int]]:
    """How often each measured setting gave each bit string."""
    totals: Counter[tuple[str, str]] = Counter()
    for batch, result in batches:
        draws, shots, _ = result.outcomes.shape
        settings = np.repeat(as_measured(batch.settings[:draws]), shots, axis=0)
        outcomes = format_outcomes(result.outcomes)
        totals.update(zip(format_settings(settings, batch.axes), outcomes, strict=True))
    counts: dict[str, dict[str, int]] = {}
    for (setting, outcome), count in sorted(totals.items()):
        counts.setdefault(setting, {})[outcome] = count
    return counts


def export_batch(batch: Batch, result: BatchResult) -> Json:
    draws, shots, _ = result.outcomes.shape
    strings = format_outcomes(result.outcomes)
    return {
        "settings": format_settings(batch.settings, batch.axes),
        "outcomes": [" ".join(strings[k * shots : (k + 1) * shots]) for k in range(draws)],
        "shots_per_draw": batch.shots_per_draw,
        "round_sizes": None if batch.round_sizes is None else batch.round_sizes.tolist(),
        "calibration": None if result.calibration is None else result.calibration.tolist(),
    }


def import_batch(exported: Json, index: int, num_qubits: int, axes: FloatArray) -> Measured:
    try:
        return _import_batch(exported, index, num_qubits, axes)
    except InputError as error:
        raise InputError(str(error), field=f"batches.{index}") from None


def _import_batch(exported: Json, index: int, num_qubits: int, axes: FloatArray) -> Measured:
    settings = parse_settings(exported["settings"], num_qubits, axes)
    rows = [row.split() for row in exported["outcomes"]]
    shots = len(rows[0]) if rows else 0
    if len(rows) > len(settings) or shots > exported["shots_per_draw"]:
        raise InputError("The batch has more outcomes than its settings and shots allow.")
    if any(len(row) != shots for row in rows):
        raise InputError("Every draw of a batch must have the same number of shots.")
    outcomes = parse_outcomes([string for row in rows for string in row], num_qubits)
    round_sizes, calibration = exported.get("round_sizes"), exported.get("calibration")
    if round_sizes is not None and sum(round_sizes) < len(settings):
        raise InputError("The batch has more settings than its rounds have shots.")
    if (
        calibration is not None
        and [list(map(len, m)) for m in calibration] != [[2, 2]] * num_qubits
    ):
        raise InputError(f"A calibration is a 2×2 table of counts for each of {num_qubits} qubits.")
    batch = Batch(
        index=index,
        settings=settings,
        axes=axes,
        shots_per_draw=exported["shots_per_draw"],
        seed=0,
        round_sizes=None if round_sizes is None else np.array(round_sizes, np.int64),
    )
    return batch, BatchResult(
        outcomes=outcomes.reshape(len(rows), shots, num_qubits),
        calibration=None if calibration is None else np.array(calibration, np.int64),
    )


def replay(estimator: Estimator, options: RunOptions, batches: Sequence[Measured]) -> Progress:
    """Score recorded batches again, which gives the very estimate that their run gave."""
    no_limits = BatchLimits(max_draws=options.shots, max_shots=options.shots)
    run = FidelityRun(estimator, options, no_limits)
    for batch, result in batches:
        run.absorb(batch, result)
    return run.progress()
