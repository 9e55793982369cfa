"""Parameters that several routes take."""

from typing import Annotated
from uuid import UUID

from fastapi import Depends, Header, Query, Request

from oasis_service.errors import NotFound
from oasis_service.services import Services


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


ServicesDep = Annotated[Services, Depends(_services)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A repeat with the same key and body returns the first job.",
    ),
]
Cursor = Annotated[
    str | None, Query(pattern=r"^[0-9]{1,18}$", description="The `next` of the page before.")
]
Limit = Annotated[int, Query(ge=1, le=1000)]


def position(cursor: str | None) -> int | None:
    return None if cursor is None else int(cursor)


def parse_id(text: str, noun: str) -> UUID:
    """Ids are opaque to clients, so a malformed one is simply not found."""
    try:
        return UUID(text)
    except ValueError:
        raise NotFound(f"There is no {noun} {text[:80]!r}.") from None
