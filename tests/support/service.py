"""The service as its users meet it: `oasis serve` in real processes, reached over HTTP.

Starting one takes several seconds, so tests share the `service` fixture unless they need their
own settings or break things; those use `start_service`.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from oasis_service.client import Client
from oasis_service.launch import launch
from oasis_service.store.database import Database
from tests.support.servers import running_valkey

PATIENCE = 90


def ghz(num_qubits):
    return {"kind": "ghz", "num_qubits": num_qubits}


def clean_environment(**variables):
    """This process's environment, less the developer's own settings and IBM account."""
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("OASIS_")}
    return inherited | {name: str(value) for name, value in variables.items()}


def eventually(probe, what="the condition", timeout=PATIENCE):
    """The first truthy result of `probe`."""
    deadline = time.monotonic() + timeout
    while not (result := probe()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.05)
    return result


def oasis(*arguments, environment=None, cwd=None):
    """Run the command to its end."""
    command = [sys.executable, "-m", "oasis_service.cli", *map(str, arguments)]
    return subprocess.run(
        command,
        env=environment or clean_environment(),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def children_by_role(supervisor_pid, role):
    """The live `api`, `scheduler`, `compute`, `solve` or `remote` processes of a supervisor."""
    found = []
    for child in psutil.Process(supervisor_pid).children():
        try:
            command = child.cmdline()
        except psutil.Error:
            continue
        if "oasis_workers.child" in command and role in command:
            found.append(child)
    return found


@dataclass
class RunningService:
    url: str
    process: subprocess.Popen
    environment: dict
    log_file: Path
    http: httpx.Client
    client: Client

    def run(self, **fields):
        """Submit a job, and return it once it has succeeded."""
        job = self.client.wait(self.client.submit(**fields).id, timeout=PATIENCE)
        assert job.status == "succeeded", job.error
        return job

    def oasis(self, *arguments):
        """Run the command against this service and its database."""
        return oasis(*arguments, environment=self.environment | {"OASIS_URL": self.url})

    def children(self, role):
        return children_by_role(self.process.pid, role)

    @contextmanager
    def transaction(self):
        url = self.environment["OASIS_DATABASE_URL"]
        with closing(Database(url)) as database, database.transaction() as session:
            yield session


@contextmanager
def serving(environment, *options):
    """`oasis serve` with exactly this environment and these options."""
    with (
        tempfile.NamedTemporaryFile(suffix=".log") as log,
        launch([str(option) for option in options], environment, log) as launched,
        httpx.Client(base_url=launched.url, timeout=PATIENCE, trust_env=False) as http,
        Client(launched.url) as client,
    ):
        try:
            yield RunningService(
                launched.url, launched.process, environment, Path(log.name), http, client
            )
        finally:
            if sys.exception() or "PYTEST_VERSION" in os.environ:  # Pytest shows it on a failure.
                print(Path(log.name).read_text()[-6000:], file=sys.stderr)


@contextmanager
def serving_on(cluster, *, workers=1, **variables):
    """`oasis serve` on a fresh database and a Valkey of its own, with these variables set."""
    with ExitStack() as stack:
        urls = {
            "OASIS_DATABASE_URL": cluster.new_database(),
            "OASIS_REDIS_URL": stack.enter_context(running_valkey()).url,
        }
        environment = clean_environment(**urls | variables)
        yield stack.enter_context(serving(environment, "--workers", workers))
