"""Raw counts: a job's export, and counts that were measured elsewhere."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, model_validator

from oasis_service.schemas.base import Count, Index, Name, OpenProbability, Request
from oasis_service.schemas.estimators import MethodChoice
from oasis_service.schemas.targets import TargetSpec

EXPORT_FORMAT = "oasis-counts"


class ExportedBatch(Request):
    """One batch in the order of drawing, which the interval depends on."""

    settings: list[str]
    outcomes: list[str] = Field(description="For each draw, its bit strings, with spaces between.")
    shots_per_draw: Count
    round_sizes: list[Index] | None = None
    calibration: list[list[list[Index]]] | None = None


class Provenance(MethodChoice):
    """What a replay needs. An export says more, for its human readers."""

    model_config = ConfigDict(extra="allow")

    target_fingerprint: Name
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    shots: Count
    shots_per_draw: Count | None = None
    precision: OpenProbability | None = None
    threshold: OpenProbability | None = None
    epsilon: OpenProbability | None = None
    delta: OpenProbability | None = None
    confidence: OpenProbability
    calibration_shots: Index = 0


class AnalysisRequest(Request):
    target: TargetSpec
    counts: dict[str, dict[str, float]] = Field(
        examples=[{"XX": {"00": 500, "11": 500}, "YY": {"01": 500, "10": 500}, "ZZ": {"00": 1000}}]
    )
    bit_order: Literal["qiskit", "q0-first"] = "qiskit"
    shots: Count | dict[str, Count] | None = Field(
        default=None, description="Where `counts` holds probabilities: the shots of each setting."
    )
    readout: Any = Field(default=None, description="Readout calibration.")
    confidence: OpenProbability | None = Field(default=None, description="0.95 by default.")
    label: Name | None = None

    format: Literal["oasis-counts"] | None = Field(
        default=None, description="This field and those after it come from a job's export."
    )
    version: Annotated[int, Field(ge=1, le=1)] | None = None
    provenance: Provenance | None = None
    batches: list[ExportedBatch] | None = None

    @model_validator(mode="before")
    @classmethod
    def _unwrap_export(cls, body: Any) -> Any:
        """A whole export may also be given as `counts`."""
        counts = body.get("counts") if isinstance(body, dict) else None
        if isinstance(counts, dict) and counts.get("format") == EXPORT_FORMAT:
            return {**counts, **body, "counts": counts.get("counts")}
        return body
