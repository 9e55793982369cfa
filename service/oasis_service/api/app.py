"""The FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from oasis_service.api.access import Gate
from oasis_service.api.guard import Guard
from oasis_service.api.problems import documented, install_problem_handlers
from oasis_service.api.routes import backends, estimators, jobs, system
from oasis_service.api.streams import JobStreams
from oasis_service.schemas.base import Problem
from oasis_service.services import Services

_GUARDED_ROUTERS = (jobs.router, estimators.router, backends.router)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    watcher = asyncio.create_task(app.state.streams.watch())
    yield
    watcher.cancel()


def create_app(services: Services) -> FastAPI:
    app = FastAPIOffline(
        title="OASIS",
        summary="Fidelity checks for quantum devices.",
        version=version("oasis-dfe"),
        redoc_url=None,
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.services = services
    app.state.gate = Gate(services)
    app.state.streams = JobStreams(services)
    for router in _GUARDED_ROUTERS:
        app.include_router(router, responses=documented(401, 403, 422, 503))
    app.include_router(system.router)
    install_problem_handlers(app)

    settings = services.settings
    app.add_middleware(Guard, gate=app.state.gate, max_mib=settings.max_body_mib)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["ETag", "Location", "Retry-After", "Content-Disposition"],
        )
    _describe_problems(app)
    return app


def _describe_problems(app: FastAPI) -> None:
    """Routes refer to `Problem` under a media type of its own, which FastAPI cannot infer."""
    generate = app.openapi

    def openapi() -> dict[str, object]:
        document = generate()
        schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"].update(schema.pop("$defs"), Problem=schema)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
