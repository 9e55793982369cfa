"""The API and a worker inside the test's own process, still on real Postgres and Valkey.

It starts at once, and nothing happens until the test says so, which suits tests of access, limits
and ordering.
"""

import socket
import threading
from contextlib import contextmanager

import httpx
import uvicorn
from sqlalchemy import select

from oasis_service.api.app import create_app
from oasis_service.listening import url_of
from oasis_service.store.leases import TASK_TABLES, is_claimable
from oasis_workers.worker import Worker


@contextmanager
def api_thread(services):
    """An HTTP client of the API, which runs in a thread."""
    config = uvicorn.Config(create_app(services), log_config=None, timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = url_of(listener)
        thread = threading.Thread(target=server.run, kwargs={"sockets": [listener]}, daemon=True)
        thread.start()
        try:
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
                http.get("/healthz")
                yield http
        finally:
            server.should_exit = True
            thread.join()


def work_until_idle(services):
    """Run every task that is due, and those that become due through them."""
    worker = Worker(services, "test-worker")
    while True:
        with services.database.read() as connection:
            due = [
                (kind, task_id)
                for kind, table in TASK_TABLES.items()
                for task_id in connection.scalars(select(table.id).where(is_claimable(table)))
            ]
        if not due:
            return
        # With the messages gone, no job has a reason to give way to another.
        services.queue.redis.flushall()
        for kind, task_id in due:
            worker.run(kind, task_id)
