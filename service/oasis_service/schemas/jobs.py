"""Jobs and plans."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

from pydantic import ConfigDict, Field

from oasis_service.schemas.base import (
    WHOLE,
    Count,
    Index,
    Name,
    OpenProbability,
    Probability,
    Reply,
    Request,
)
from oasis_service.schemas.estimators import MethodChoice
from oasis_service.schemas.targets import TargetSpec

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class NoiseRequest(Request):
    depolarizing: Probability = 0.0
    readout: Probability | Annotated[list[Probability], Field(min_length=2, max_length=2)] = Field(
        default=0.0, description="One flip probability, or [P(1|0), P(0|1)]."
    )


class JobRequest(MethodChoice):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"target": {"kind": "ghz", "num_qubits": 5}, "noise": {"depolarizing": 0.1}}
            ]
        }
    )

    target: TargetSpec | None = None
    estimator_id: Annotated[UUID, Field(strict=False)] | None = None
    circuit: str | None = Field(default=None, description="OpenQASM of the preparation under test.")
    backend: Name = "aer"
    noise: NoiseRequest | None = None
    qubits: list[Index] | None = None
    dynamical_decoupling: bool = False
    shots: Count | None = Field(default=None, description="The budget; 10,000 by default.")
    shots_per_draw: Count | None = None
    precision: OpenProbability | None = None
    threshold: OpenProbability | None = None
    epsilon: OpenProbability | None = None
    delta: OpenProbability | None = None
    confidence: OpenProbability = 0.95
    mitigate_readout: bool = False
    calibration_shots: Count | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63), WHOLE] | None = None
    label: Name | None = None


class PlanRequest(JobRequest):
    expected_fidelity: Probability | None = Field(
        default=None, description="By default it follows from the noise or the calibration data."
    )


class Estimate(Reply):
    fidelity: float
    std_error: float
    low: float
    high: float
    confidence: float


class QubitErrors(Reply):
    qubit: int = Field(description="The logical qubit; the job's `qubits` gives the physical one.")
    rate: float
    count: int


class Diagnosis(Reply):
    population: Estimate | None = None
    coherence: Estimate | None = None
    entangled: bool | None = None
    qubit_errors: list[QubitErrors] | None = None
    pairs: list[Estimate] | None = None


class Job(Reply):
    id: UUID
    kind: str = Field(description="`run`, or `analysis` for counts that were measured elsewhere.")
    label: str | None
    status: JobStatus
    phase: str
    phase_detail: str | None
    target_kind: str
    num_qubits: int
    method: str
    estimator_id: UUID | None
    backend: str
    qubits: list[int] | None
    seed: int | None
    shots: int
    shots_done: int
    shots_per_draw: int | None
    calibration_shots: int
    calibration_shots_done: int
    precision: float | None
    threshold: float | None
    estimate: Estimate | None
    mitigated: Estimate | None
    diagnosis: Diagnosis | None
    verdict: Literal["pass", "fail", "inconclusive"] | None
    stop_reason: str | None
    error: str | None
    warnings: list[str]
    approximations: list[str]
    ibm_job_ids: list[str]
    qpu_seconds: float | None
    calibrated_at: datetime | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def is_finished(self) -> bool:
        return self.finished_at is not None


class TracePoint(Reply):
    index: int
    shots_done: int
    estimate: Estimate | None
    mitigated: Estimate | None
    finished_at: datetime


class Plan(Reply):
    method: str
    backend: str
    qubits: list[int] | None
    expected_fidelity: float
    shots: int = Field(description="What the job should take, within its budget.")
    shots_for_precision: int | None = Field(description="Even if it is past the budget.")
    shots_per_draw: int
    calibration_shots: int
    batches: int
    half_width: float
    ibm_jobs: int
    qpu_seconds: float = Field(description="For a fake device, what its hardware would take.")
    reserved_shots: int = Field(description="What the job would reserve from the shot budget.")
    remaining_shots: int = Field(description="What is left of the caller's shot budget.")
    approximate: bool = Field(description="The estimator is not built, so its variance is a guess.")
