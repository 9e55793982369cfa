"""The HTTP layer beneath IBM's client, replaced so that it is safe with money and with the key.

As shipped, the client repeats `POST /jobs` after a 5xx reply, which makes a paid job each time. It
waits for ever for most replies, and it falls back to sending the API key itself when IAM is down.
"""

import threading
from http import HTTPStatus
from typing import Any

import requests
from qiskit_ibm_runtime.api.client import RuntimeClient
from requests.adapters import HTTPAdapter
from requests.auth import AuthBase
from urllib3.exceptions import ConnectTimeoutError

from oasis_dfe.devices.ibm.account import IbmAccount
from oasis_dfe.devices.ibm.errors import AccessDenied, DeviceUnreachable, NotAccepted, Refused

_MAX_QUOTED_CHARACTERS = 300
_MAX_RETRY_AFTER = 3600.0
# 499 is a proxy's note that it stopped waiting; the request behind it may have gone through.
_TIMED_OUT = (HTTPStatus.REQUEST_TIMEOUT, 499)


def harden(client: RuntimeClient, account: IbmAccount) -> None:
    """Give each request one try and a timeout, and turn each failure into one of `errors`."""
    session = client._session
    session.auth = _BearerAuth(session.auth, account)
    adapter = _SingleTryAdapter(session.auth, account)
    session.mount("https://", adapter)
    session.mount("http://", adapter)


def quote(text: object, account: IbmAccount) -> str:
    """Make IBM's own words fit for a message: short, printable and without the key."""
    hidden = str(text).replace(account.token, "[token]")
    printable = "".join(character if character.isprintable() else " " for character in hidden)
    return " ".join(printable.split())[:_MAX_QUOTED_CHARACTERS].rstrip(".")


def login_failure(error: BaseException | None) -> AccessDenied | NotAccepted:
    """Sort a failure of IBM Cloud's login service, quoting nothing: its request holds the key."""
    status = getattr(error, "status_code", None)
    if status in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return AccessDenied(
            f"IBM Cloud does not accept the API key (HTTP {status}). Create a new key, set "
            "OASIS_IBM_TOKEN to it and restart."
        )
    return NotAccepted(f"IBM Cloud's login service failed ({status or type(error).__name__}).")


class _BearerAuth(AuthBase):
    def __init__(self, stock_auth: Any, account: IbmAccount) -> None:
        self._crn: str = stock_auth.crn
        self._tokens = stock_auth.tm
        self._tokens.http_config = {"timeout": account.request_timeout}
        self._lock = threading.Lock()

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        with self._lock:
            try:
                bearer = self._tokens.get_token()
            except Exception as error:
                # Left set, this makes the next caller sleep a minute for the request that failed.
                self._tokens.request_time = 0
                raise login_failure(error) from None
        request.headers.update({"Service-CRN": self._crn, "Authorization": f"Bearer {bearer}"})
        return request

    def expire(self) -> None:
        with self._lock:
            self._tokens.expire_time = 0


class _SingleTryAdapter(HTTPAdapter):
    def __init__(self, auth: _BearerAuth, account: IbmAccount) -> None:
        super().__init__(max_retries=0)
        self._auth = auth
        self._account = account

    def send(self, request: requests.PreparedRequest, *_: Any, **options: Any) -> requests.Response:
        options["timeout"] = self._account.request_timeout
        response = self._exchange(request, options)
        if response.status_code == HTTPStatus.UNAUTHORIZED and "Authorization" in request.headers:
            # A bearer token can be revoked early. A 401 had no effect, so even a POST may repeat.
            self._auth.expire()
            response = self._exchange(self._auth(request), options)
        if response.status_code < 300 or (response.is_redirect and request.method == "GET"):
            return response
        raise self._failure(response)

    def _exchange(
        self, request: requests.PreparedRequest, options: dict[str, Any]
    ) -> requests.Response:
        try:
            response = super().send(request, **options)
            response.content  # noqa: B018  (read now, so that a cut-off body is caught here)
        except requests.RequestException as error:
            cause = getattr(error.args[0], "reason", None) if error.args else None
            # urllib3 files a refused connection and a failed name lookup under this class too.
            if isinstance(cause, ConnectTimeoutError):
                raise NotAccepted(f"IBM cannot be reached ({type(cause).__name__}).") from None
            raise DeviceUnreachable(f"IBM did not answer ({type(error).__name__}).") from None
        return response

    def _failure(self, response: requests.Response) -> Exception:
        status = response.status_code
        said = f"HTTP {status}: {quote(_reason(response), self._account)}"
        if status == HTTPStatus.UNAUTHORIZED:
            return AccessDenied(
                f"IBM does not accept the API key for this instance ({said}). Check "
                "OASIS_IBM_TOKEN and OASIS_IBM_INSTANCE, and restart."
            )
        if status == HTTPStatus.TOO_MANY_REQUESTS:
            return NotAccepted(f"IBM asks for a pause ({said}).", retry_after=_pause(response))
        if status == HTTPStatus.FORBIDDEN:
            return Refused(
                f"IBM forbids the request ({said}). Check that the key of OASIS_IBM_TOKEN has "
                "access to OASIS_IBM_INSTANCE, and that the instance's plan allows it.",
                status=status,
            )
        if 400 <= status < 500 and status not in _TIMED_OUT:
            return Refused(f"IBM refused the request ({said}).", status=status)
        return DeviceUnreachable(f"IBM failed ({said}).", retry_after=_pause(response))


def _reason(response: requests.Response) -> str:
    try:
        return str(response.json()["errors"][0]["message"])
    except (ValueError, LookupError, TypeError):
        return response.text or response.reason


def _pause(response: requests.Response) -> float:
    seconds = response.headers.get("Retry-After", "")
    return min(float(seconds), _MAX_RETRY_AFTER) if seconds.isdecimal() else 0.0
