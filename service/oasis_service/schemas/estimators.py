"""Estimators."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

from pydantic import Field

from oasis_service.schemas.base import Name, Probability, Reply, Request
from oasis_service.schemas.targets import TargetSpec

BlochAxis = Annotated[list[float], Field(min_length=3, max_length=3)]


class MethodChoice(Request):
    method: Name = "auto"
    measurement: Literal["pauli", "icosahedral"] | list[BlochAxis] = "pauli"
    prior_noise: Probability | None = Field(
        default=None, description="For `min-variance`: the depolarizing noise to tune for."
    )


class EstimatorRequest(MethodChoice):
    target: TargetSpec


class Estimator(Reply):
    id: UUID
    status: Literal["building", "ready", "failed"]
    progress: float
    error: str | None
    method: str
    num_qubits: int
    num_settings: int | None = None
    variance: float | None = Field(
        default=None, description="Of one shot's score, at 10% depolarizing noise."
    )
    score_range: tuple[float, float] | None = None
    objective: float | None = None
    gap: float | None = None
    created_at: datetime
    finished_at: datetime | None


class EstimatorTable(Reply):
    """fidelity = offset + E[score]."""

    offset: float
    axes: list[list[float]]
    settings: list[str]
    probabilities: list[float]
    scores: list[list[float]]
