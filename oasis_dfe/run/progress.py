"""Where a run stands."""

from dataclasses import dataclass
from typing import Literal

from oasis_dfe.statistics.diagnosis import Diagnosis
from oasis_dfe.statistics.estimate import Estimate
from oasis_dfe.statistics.stopping import Verdict

StopReason = Literal["budget", "precision", "threshold", "schedule"]


@dataclass(frozen=True, kw_only=True)
class Progress:
    shots_done: int
    draws_done: int
    calibration_shots_done: int
    batches_done: int
    shots_per_draw: int
    estimate: Estimate | None
    """Of the state as it was read out. Stopping and the verdict use this one."""
    mitigated: Estimate | None
    verdict: Verdict | None
    """Only with a threshold, and once the run has ended."""
    stop_reason: StopReason | None
    """None while the run goes on."""
    diagnosis: Diagnosis | None
    warnings: tuple[str, ...]
