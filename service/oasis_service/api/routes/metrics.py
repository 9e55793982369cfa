"""Metrics for Prometheus."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from oasis_service.api.access import READ
from oasis_service.api.parameters import ServicesDep
from oasis_service.health.metrics import render_metrics

router = APIRouter(tags=["service"])


@router.get("/metrics", response_class=PlainTextResponse, dependencies=[READ])
def get_metrics(services: ServicesDep) -> PlainTextResponse:
    """The latest fidelities and their bounds, the queue's depth, shots and failures."""
    return PlainTextResponse(render_metrics(services), media_type="text/plain; version=0.0.4")
