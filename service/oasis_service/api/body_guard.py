"""Refusing a body before it is read, if it is too large or its sender has no right to send it."""

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oasis_service.api.access import Gate
from oasis_service.errors import TooLarge
from oasis_service.settings import MEBIBYTE


class BodyGuard:
    """FastAPI parses a body before it runs a route's own checks, so these come first."""

    def __init__(self, app: ASGIApp, gate: Gate, max_mib: int) -> None:
        self._app = app
        self._gate = gate
        self._max_mib = max_mib

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] in ("GET", "HEAD", "OPTIONS"):
            await self._app(scope, receive, send)
            return
        request, received = Request(scope), 0

        async def receive_within_limit() -> Message:
            nonlocal received
            if received == 0:
                await self._gate.identify(request)
                self._check(int(request.headers.get("content-length", 0)))
            message = await receive()
            received += len(message.get("body", b""))
            self._check(received)
            return message

        await self._app(scope, receive_within_limit, send)

    def _check(self, size: int) -> None:
        if size > self._max_mib * MEBIBYTE:
            raise TooLarge(f"A body may have at most {self._max_mib} MiB (OASIS_MAX_BODY_MIB).")
