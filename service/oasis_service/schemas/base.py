"""What all bodies share."""

from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Item = TypeVar("Item")


def _whole(value: Any) -> Any:
    # JSON has one kind of number, and people write 1e4.
    return int(value) if isinstance(value, float) and value.is_integer() else value


WHOLE = BeforeValidator(_whole)
Count = Annotated[int, Field(ge=1, le=2**53), WHOLE]
Index = Annotated[int, Field(ge=0, le=2**53), WHOLE]
Probability = Annotated[float, Field(ge=0, le=1)]
OpenProbability = Annotated[float, Field(gt=0, lt=1)]
# Postgres cannot store a NUL in text.
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Reply(BaseModel):
    """Unknown fields are passed over, so that a client can read a later service."""

    model_config = ConfigDict(from_attributes=True, frozen=True)


class Page(Reply, Generic[Item]):
    items: list[Item]
    """Newest first."""
    next: str | None = None
    """Pass it as `cursor` for the page that follows."""


class FieldProblem(Reply):
    field: str | None
    message: str


class Problem(Reply):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldProblem] = []
