"""Serving the dashboard's files. They hold no data, so they need no key."""

import hashlib
from pathlib import Path

from fastapi import APIRouter, Request, Response

from oasis_service.errors import NotFound

_FOLDER = Path(__file__).parent / "static"
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# Trusted Types with no policy: the browser refuses every call that would parse text as markup.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)

# Read once, so that an upgrade in place cannot serve half of one release and half of another.
_FILES = {
    path.relative_to(_FOLDER).as_posix(): path.read_bytes()
    for path in sorted(_FOLDER.rglob("*"))
    if path.suffix in _MEDIA_TYPES
}
_HEADERS = {
    # One tag for all files: an open page watches it, and reloads itself after an upgrade.
    "ETag": f'"{hashlib.sha256(b"".join(_FILES.values())).hexdigest()[:16]}"',
    "Cache-Control": "no-cache",
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def get_dashboard(request: Request) -> Response:
    return await get_dashboard_file("index.html", request)


@router.get("/dashboard/{name:path}")
async def get_dashboard_file(name: str, request: Request) -> Response:
    if name not in _FILES:
        raise NotFound(f"The dashboard has no file {name[:80]!r}.")
    if _HEADERS["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=_HEADERS)
    return Response(_FILES[name], 200, _HEADERS, _MEDIA_TYPES[Path(name).suffix])
