"""A small typed client for the REST API."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self
from urllib.parse import quote, urlsplit
from uuid import UUID, uuid4

import httpx
from pydantic_core import to_json

from oasis_service.schemas.base import Page, Problem
from oasis_service.schemas.estimators import Estimator
from oasis_service.schemas.jobs import Estimate, Job, Plan, TracePoint

__all__ = ["Client", "Estimate", "Estimator", "Job", "Plan", "ServiceError", "TracePoint"]

DEFAULT_URL = "http://127.0.0.1:8000"
_PASSING_STATUSES = (502, 503, 504)


class ServiceError(Exception):
    """The service refused a request, or (with no `status`) could not be reached."""

    def __init__(
        self, message: str, *, status: int | None = None, fields: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.status = status
        self.fields = dict(fields or {})


class Client:
    """`url` and `key` default to `OASIS_URL` and `OASIS_API_KEY`.

    Requests are repeated through an outage of up to `patience` seconds. A submission carries an
    idempotency key, so a repeat never makes a second job.
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, *, patience: float = 60
    ) -> None:
        self.url = (url or os.environ.get("OASIS_URL") or DEFAULT_URL).rstrip("/")
        key = (key or os.environ.get("OASIS_API_KEY", "")).strip()
        if not self.url.startswith(("http://", "https://")):
            raise ServiceError(f"The service's URL must start with http:// or https://: {self.url}")
        if not (key.isascii() and key.isprintable()):
            raise ServiceError("An API key is one line of plain characters, starting with oasis_.")
        self._patience = patience
        self._has_connected = False
        self._http = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(120, connect=5),
            # A lab's proxy cannot reach this machine's loopback.
            trust_env=urlsplit(self.url).hostname not in ("localhost", "127.0.0.1", "::1"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(self, *, idempotency_key: str | None = None, **fields: Any) -> Job:
        """Start a job. `fields` are those of `POST /v1/jobs`."""
        return self._start("/v1/jobs", fields, idempotency_key)

    def analyze(self, *, idempotency_key: str | None = None, **fields: Any) -> Job:
        """Start an analysis. `fields` are those of `POST /v1/analyses`."""
        return self._start("/v1/analyses", fields, idempotency_key)

    def plan(self, **fields: Any) -> Plan:
        return Plan.model_validate(self.request("POST", "/v1/plans", json=fields))

    def job(self, job_id: UUID | str) -> Job:
        return Job.model_validate(self.request("GET", _job_path(job_id)))

    def jobs(self, **filters: Any) -> Iterator[Job]:
        """Every job that matches the filters of `GET /v1/jobs`, newest first."""
        return map(Job.model_validate, self._items("/v1/jobs", filters))

    def wait(
        self,
        job_id: UUID | str,
        *,
        timeout: float | None = None,
        on_update: Callable[[Job], object] | None = None,
    ) -> Job:
        """The job once it has ended, in whichever way. Raises `TimeoutError`."""
        started = time.monotonic()
        while True:
            job = self.job(job_id)
            if on_update is not None:
                on_update(job)
            if job.is_finished:
                return job
            waited = time.monotonic() - started
            if timeout is not None and waited > timeout:
                raise TimeoutError(f"Job {job.id} is still {job.phase} after {timeout:g} s.")
            time.sleep(min(0.03 + waited / 30, 2))

    def cancel(self, job_id: UUID | str) -> Job:
        return Job.model_validate(self.request("POST", f"{_job_path(job_id)}/cancel"))

    def trace(self, job_id: UUID | str) -> list[TracePoint]:
        """The estimate after each batch, oldest first."""
        points = self._items(f"{_job_path(job_id)}/trace", {})
        return [TracePoint.model_validate(point) for point in points][::-1]

    def counts(self, job_id: UUID | str) -> dict[str, Any]:
        """The job's export. `analyze(**export)` reproduces its estimate."""
        return dict(self.request("GET", f"{_job_path(job_id)}/counts"))

    def create_estimator(self, **fields: Any) -> Estimator:
        return Estimator.model_validate(self.request("POST", "/v1/estimators", json=fields))

    def estimator(self, estimator_id: UUID | str) -> Estimator:
        path = f"/v1/estimators/{quote(str(estimator_id), safe='')}"
        return Estimator.model_validate(self.request("GET", path))

    def request(
        self,
        method: str,
        path: str,
        *,
        json: Any = None,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        """The JSON reply of any route. Only a request that is safe to repeat is repeated."""
        headers = {"Content-Type": "application/json", **(headers or {})}
        content = None if json is None else to_json(json, fallback=_as_plain)
        repeatable = method == "GET" or "Idempotency-Key" in headers
        deadline = time.monotonic() + self._patience
        while True:
            try:
                reply = self._http.request(
                    method, path, content=content, params=params, headers=headers
                )
            except httpx.TransportError as fault:
                error = ServiceError(
                    f"Cannot reach the service at {self.url} ({fault or type(fault).__name__}). "
                    "Start it with `oasis serve`, or set OASIS_URL."
                )
                # A service that never answered is more likely absent than restarting.
                passing = self._has_connected or not isinstance(fault, httpx.ConnectError)
                self._has_connected = passing
            else:
                self._has_connected = True
                if reply.is_success:
                    return self._read(reply)
                error, passing = _refusal(reply), reply.status_code in _PASSING_STATUSES
            if not (repeatable and passing) or time.monotonic() > deadline:
                raise error
            time.sleep(0.5)

    def _read(self, reply: httpx.Response) -> Any:
        try:
            return reply.json() if reply.content else None
        except ValueError:
            raise ServiceError(f"What answers at {self.url} is not an OASIS service.") from None

    def _start(self, path: str, fields: Mapping[str, Any], idempotency_key: str | None) -> Job:
        headers = {"Idempotency-Key": idempotency_key or uuid4().hex}
        return Job.model_validate(self.request("POST", path, json=fields, headers=headers))

    def _items(self, path: str, filters: Mapping[str, Any]) -> Iterator[Any]:
        params = {name: value for name, value in filters.items() if value is not None}
        while True:
            page = Page[Any].model_validate(self.request("GET", path, params=params))
            yield from page.items
            if page.next is None:
                return
            params["cursor"] = page.next


def _job_path(job_id: UUID | str) -> str:
    return f"/v1/jobs/{quote(str(job_id), safe='')}"


def _as_plain(value: Any) -> Any:
    """NumPy's arrays and numbers, which notebooks are full of."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"A {type(value).__name__} cannot be sent as JSON.")
    return value.tolist()


def _refusal(reply: httpx.Response) -> ServiceError:
    try:
        problem = Problem.model_validate_json(reply.content)
    except ValueError:
        return ServiceError(f"{reply.url} answered {reply.status_code}.", status=reply.status_code)
    fields = {error.field: error.message for error in problem.errors if error.field}
    return ServiceError(problem.detail, status=reply.status_code, fields=fields)
