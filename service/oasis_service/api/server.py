"""Serving the application on a socket."""

import gc
import socket

import uvicorn

from oasis_service.api.app import create_app
from oasis_service.services import Services
from oasis_service.settings import Settings


def serve_api(settings: Settings, listener: socket.socket) -> None:
    app = create_app(Services.connect(settings, pool_size=20))
    # Qiskit's many objects never die; rescanning them would stall requests.
    gc.freeze()
    config = uvicorn.Config(
        app, log_config=None, access_log=False, server_header=False, timeout_graceful_shutdown=2
    )
    uvicorn.Server(config).run(sockets=[listener])
